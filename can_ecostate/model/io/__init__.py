"""Models and single tables, read from files and saved to them."""
