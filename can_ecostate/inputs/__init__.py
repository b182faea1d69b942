"""Life history and field data to parameters."""
