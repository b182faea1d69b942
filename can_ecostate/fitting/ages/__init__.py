"""The likelihood and its Laplace approximation for a web with age structure."""
