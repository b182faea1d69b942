"""Ecosim-type dynamics: rates, integrators, and their exact gradients."""
