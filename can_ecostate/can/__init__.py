"""Chance and Necessity: from a model to its polytope, and on to trajectories."""
