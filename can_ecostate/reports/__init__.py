"""HTML reports, which put figures and words on one page."""
