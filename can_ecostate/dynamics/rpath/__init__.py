"""Rpath's monthly schemes, which serve forward runs only."""
