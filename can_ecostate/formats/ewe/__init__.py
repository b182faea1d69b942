"""The files of Ecopath with Ecosim (EwE)."""
