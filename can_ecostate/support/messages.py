"""Pieces of messages that many parts of the program share."""

from can_constraints.errors import suggestion

__all__ = ["suggestion"]
