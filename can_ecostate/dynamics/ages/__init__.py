"""Age structure within the dynamics."""
