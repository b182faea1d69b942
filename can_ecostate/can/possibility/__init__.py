"""What a model allows, and what it forces: ranges of quantities and verdicts on claims, with no sampling."""
