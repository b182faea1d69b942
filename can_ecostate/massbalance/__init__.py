"""The unfished equilibrium of a food web, and its tracers."""
