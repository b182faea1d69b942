"""The mass balance of a food web, and its tracers."""
