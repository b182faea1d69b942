"""What the tables say to the mass-balance engines, checked once and held as arrays."""
