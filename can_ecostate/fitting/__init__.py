"""The likelihood engine: fits, simulations and forecasts."""
