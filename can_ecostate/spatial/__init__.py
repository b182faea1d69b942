"""The spatio-temporal model of Thorson, Adams and Holsman (2019): MICE-in-space."""
