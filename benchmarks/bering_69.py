"""A regression case that is too slow for the tests: python benchmarks/bering_69.py BERING_69

It fits the R package's example of 69 taxa, with age structure, and exits with 1 unless the estimates are R's.
"""

import sys
import time

import numpy as np

from can_ecostate import fit, read_model

# The biomasses that the package ecostate stores for this example, to the digits that are known.
STORED_BY_R = {"Pacific cod adult": 2.183, "Arrowtooth flounder adult": 0.4195}
R_SECONDS = 24 * 60


def main(path: str) -> int:
    begun = time.process_time()
    fitted = fit(read_model(path), draws=10, seed=1)
    print(fitted)
    print(f"{time.process_time() - begun:.0f} CPU s. R took {R_SECONDS} s, on other hardware.")
    found = fitted.parameters.set_index("target").loc[list(STORED_BY_R), "estimate"]
    agrees = fitted.converged and np.allclose(found, list(STORED_BY_R.values()), rtol=1e-3)
    print("The estimates are R's." if agrees else f"The estimates are NOT R's, which are {STORED_BY_R}.")
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
