"""What every layer needs and no scientist need read: safe writing of files, and limits on resources."""
