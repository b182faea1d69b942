"""A command loads no heavy library that it does not use, and writes the same file without them."""

import subprocess
import sys

import xarray as xr

from can_ecostate import read_result, write_model
from webs import CAPS, pond

SCRIPT = """
import contextlib, sys
from can_ecostate.cli.main import main
for command in (["check", "pond"], ["ask", "pond", "mean(Fish)"], ["sample", "pond", "-o", "run.nc"]):
    with contextlib.suppress(SystemExit):
        main(command)
heavy = {"cvxpy", "dask", "pandas", "scipy.optimize", "scipy.stats", "sympy", "xarray"}
print(sorted(heavy & set(sys.modules)))
"""


def test_checking_asking_and_sampling(tmp_path):
    write_model(pond(*CAPS), tmp_path / "pond")
    printed = subprocess.run(
        [sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert "is feasible" in printed and "This is exact." in printed and printed.endswith("[]\n")
    result = read_result(tmp_path / "run.nc")
    assert str(result) in printed
    result.save(tmp_path / "by_xarray.nc")
    with xr.open_datatree(tmp_path / "run.nc") as ours, xr.open_datatree(tmp_path / "by_xarray.nc") as theirs:
        xr.testing.assert_identical(ours, theirs)
