"""The memory of `sample` as its draws grow, on the shipped Norwegian Sea.

python benchmarks/streaming.py
"""

import tempfile
from pathlib import Path

from can_ecostate.cases.shipped import shipped_case
from commands import cost_of

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "run.nc"
        for draws in (2000, 50_000, 200_000):
            cost = cost_of(
                "sample", shipped_case("norwegian_sea"), "-o", path, "--draws", draws, "--seed", 1, runs=1
            )
            print(f"{draws} draws, a file of {path.stat().st_size / 1e6:.0f} MB: {cost}")
