"""The two engines side by side, on one food web."""
