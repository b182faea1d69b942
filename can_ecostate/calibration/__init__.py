"""The least-squares fit of Aydin's appendix."""
