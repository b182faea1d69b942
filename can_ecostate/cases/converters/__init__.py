"""From each published case's original files to a model's tables."""
