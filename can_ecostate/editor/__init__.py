"""The browser editor: a server on loopback, and the page in ``static``."""
