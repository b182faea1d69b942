"""Draws from a polytope with weights: where to start, which moves to make, and the loops that make them."""
