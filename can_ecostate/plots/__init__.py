"""Numbers to figures, and the HTML report."""
