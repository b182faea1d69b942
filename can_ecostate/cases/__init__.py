"""The cases that a user can ask for: those shipped, and published ones, downloaded and converted."""
