"""Repeated work, here or on a cluster, and its checkpoints."""
