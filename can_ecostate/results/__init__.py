"""The result that every engine returns, and its file."""
