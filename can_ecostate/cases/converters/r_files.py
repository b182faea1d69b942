"""R's data files."""

import warnings
from pathlib import Path
from typing import Any


def read_r_object(path: Path) -> Any:
    """The object that an ``.rda`` file is named after. A list is a dict, and a named array a DataArray."""
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # For the note that R's na.omit leaves.
        return rdata.read_rda(path)[path.stem]
