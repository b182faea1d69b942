"""The cost of a fit with age structure: python benchmarks/ages.py GULF_OF_ALASKA [penalized|laplace]

With ``laplace``, the SDs of recruitment are estimated too.
"""

import resource
import sys
import time

from can_ecostate import Model, fit, read_model
from can_ecostate.model.model import with_setting


def by_laplace(model: Model) -> Model:
    table = model.table("parameters")
    table.loc[table["Parameter"] == "recruitment_sd", "Estimate"] = 1
    return with_setting(model.with_tables(parameters=table), "estimation", "laplace")


if __name__ == "__main__":
    model = read_model(sys.argv[1])
    began = time.perf_counter()
    fitted = fit(by_laplace(model) if sys.argv[2:] == ["laplace"] else model, seed=1)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Converged: {fitted.converged}. Objective: {fitted.objective:.4f}.")
    print(fitted.parameters.to_string(float_format="{:.4f}".format))
    print(f"{time.process_time():.0f} CPU s, {time.perf_counter() - began:.0f} s elapsed, {megabytes:.0f} MB")
