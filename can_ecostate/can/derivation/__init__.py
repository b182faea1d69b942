"""The CaN parameters and constraints that follow from a mass balance."""
