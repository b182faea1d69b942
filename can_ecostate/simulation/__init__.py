"""Run the dynamics forward: simulations, forecasts and ensembles."""
