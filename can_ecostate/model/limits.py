"""How large a file or table may be. Each limit is far above real use, and is checked before allocating."""

from can_ecostate.errors import bad_input

MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 100_000_000
MOST_GAPS = 10_000_000  # Cells that a file does not store, but that lie within the rectangle of its table.
LAST_YEAR = 9999
_MOST_YEARS_RUN = 1000


def require_size(where: object, size: int, unpacked: bool = False) -> None:
    if size > MOST_BYTES:
        raise bad_input(
            where,
            f"this {'unpacks to more' if unpacked else 'is larger'} than the limit of "
            f"{MOST_BYTES / 1e6:g} MB. Check that it is the right file, and remove what is not needed.",
        )


def require_shape(where: object, rows: int, columns: int, stored: int | None = None) -> None:
    """Refuse a table that reaches this far, or that would be mostly padding around its ``stored`` cells."""
    for count, most, noun in ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")):
        if count > most:
            raise bad_input(where, f"this has more than the limit of {most:,} {noun}. Remove some.")
    if stored is not None and rows * columns - stored > MOST_GAPS:
        raise bad_input(
            where,
            f"this reaches to row {rows:,} and column {columns:,}, which leaves more than the limit of "
            f"{MOST_GAPS:,} unused cells. Delete the stray cells far below or to the right of the table.",
        )
    if rows * columns > MOST_CELLS:
        raise bad_input(
            where, f"this has more than the limit of {MOST_CELLS:,} cells. Remove unused rows or columns."
        )


def require_years(count: int, after: int) -> None:
    """For a run of so many years after this one."""
    if not 1 <= count <= min(_MOST_YEARS_RUN, LAST_YEAR - after):
        raise bad_input(
            "years", f"it is {count}. Give from 1 to {_MOST_YEARS_RUN} years, which end by {LAST_YEAR}."
        )
