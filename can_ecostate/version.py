"""The program's version, which every result records."""

__version__ = "0.2.0"
