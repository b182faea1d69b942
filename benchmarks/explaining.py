"""What it costs to explain a model, beside checking and sampling it. Takes about a minute.

python benchmarks/explaining.py NORWEGIAN_SEA
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from can_ecostate import read_model, write_model
from commands import cost_of

CONFLICTS = {
    "a bound": "Herring >= 9000",
    "a diet share": "Krill_Herring / TrophicInflowsHerring >= 0.7",
    "a mean over years": "mean(Herring_Mammals) >= 3000",
}


def main(path: Path) -> None:
    model = read_model(path)
    table = model.table("constraints")
    variants = {
        f"infeasible through {name}": pd.concat([table, pd.DataFrame([{"Id": "New", "Constraint": formula}])])
        for name, formula in CONFLICTS.items()
    }
    variants |= {
        "unbounded, one cap missing": table[table.Id != "C030"],
        "unbounded, no constraints": table[:0],
    }
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        feasible = cost_of("check", path)
        print(f"check, feasible: {feasible}")
        for name, constraints in variants.items():
            write_model(model.with_tables(constraints=constraints), scratch / "model", overwrite=True)
            cost = cost_of("check", scratch / "model", status=1)
            print(f"check, {name}: {cost} => {cost.cpu_seconds / feasible.cpu_seconds:.1f} times as long")
        sampling = cost_of("sample", path, "-o", scratch / "run.nc", "--draws", 1000, "--seed", 1)
        analysing = cost_of("analyse", scratch / "run.nc", "-o", scratch / "tables")
        print(f"sample, 1000 draws: {sampling}")
        print(f"analyse: {analysing} => {analysing.cpu_seconds / sampling.cpu_seconds:.2f} times as long")


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
