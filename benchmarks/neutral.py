"""The cost of neutral draws, beside uniform ones: python benchmarks/neutral.py MODEL...

A mass-balance model is derived with soft observations for the neutral draws, and with bands for the others.
"""

import sys
import tempfile
from pathlib import Path

from can_ecostate import derive, read_model, read_result, write_model
from can_ecostate.parameters.taxa import has_mass_balance
from commands import cost_of


def report(path: str, folder: Path) -> None:
    model, output = read_model(path), folder / "draws.nc"
    print(model.name)
    for measure in ("uniform", "neutral"):
        saved = folder / f"{Path(path).stem}_{measure}"
        write_model(derive(model, soft=measure == "neutral") if has_mass_balance(model) else model, saved)
        cost = cost_of("sample", saved, "-o", output, "--measure", measure, "--seed", 1)
        diagnostics = read_result(output).diagnostics
        worst = min(diagnostics[name].min().item() for name in ("ess", "scale_ess") if name in diagnostics)
        print(f"  {measure}: {cost}; the worst effective size is {worst:.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        for argument in sys.argv[1:]:
            report(argument, Path(temporary))
