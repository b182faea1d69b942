"""How large a formula or a time range may be. Each limit is far above real use."""

MAX_LENGTH = 50_000  # characters
MAX_NESTING = 40  # brackets and powers within each other
MAX_ALIAS_DEPTH = 30
MAX_DEPTH = 150  # operations within each other, with aliases spelt out; Python's stack sets this one
MAX_DENOMINATORS = 30  # different ones that hold unknowns
MAX_YEAR = 100_000
MAX_LISTED_YEARS = 200_000  # in all the ranges of one text
