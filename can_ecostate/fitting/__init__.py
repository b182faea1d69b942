"""The likelihood engine: the objective of a fit, its optimum and its standard errors."""
