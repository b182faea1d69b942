"""Studies that run an engine many times, on changed models or data."""
