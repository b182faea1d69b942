"""How often ``compare`` finds a difference between two samples of one model, and between two models.

python benchmarks/two_samples.py [PAIRS]
"""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from can_ecostate import compare, cut_years, get_case, read_model, sample
from can_ecostate.model.model import with_rows

DRAWS = 1000


def main(pairs: int) -> None:
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as folder:
        get_case("norwegian_sea", Path(folder) / "web")
        model = cut_years(read_model(Path(folder) / "web"), 1988, 1997)
    pilot = sample(model, DRAWS, seed=10**6, workers=1).posterior["biomass"].sel(component="Krill")
    cap = pd.DataFrame(
        {"Id": ["cap"], "Constraint": [f"Krill <= {float(pilot.quantile(0.9))}"], "Active": [1]}
    )
    capped = with_rows(model, constraints=cap)
    false_alarms, findings, changes = 0, 0, []
    for pair in range(pairs):
        first, second, third = (
            sample(one, DRAWS, seed=3 * pair + offset, workers=1)
            for offset, one in enumerate((model, model, capped))
        )
        false_alarms += bool(compare(first, second).findings)
        krill = compare(first, third).differences.query("name == 'Krill' and aspect == 'mean'").iloc[0]
        findings += krill["verdict"] == "differs"
        changes.append(krill["change"])
    print(f"One model: {false_alarms} of {pairs} pairs had a finding.")
    print(f"Krill capped, which changes it by {sum(changes) / pairs:.0%}: found in {findings} of {pairs}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
