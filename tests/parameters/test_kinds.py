"""The records of the kinds of parameter."""

import re
from pathlib import Path

import numpy as np
import pytest

from can_ecostate.parameters.kinds import KINDS

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "fit_tables.md"


def test_the_manual_lists_each_kind_once():
    section = PAGE.read_text(encoding="utf-8").split("### The list of parameters")[1].split("\n#")[0]
    first_cells = re.findall(r"^\|([^|]*)", section, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", "".join(first_cells))) == sorted(KINDS)


@pytest.mark.parametrize(
    ("name", "allowed", "refused"),
    [
        ("biomass", [1e-9, 1e9], [0, -1]),
        ("ee", [0, 1.5], [-0.1]),
        ("unassimilated", [0, 0.99], [-0.1, 1, 20]),
        ("vulnerability", [1, 100], [0.99]),
        ("handling", [1.01], [1, np.inf]),
        ("steepness", [0.21, 1], [0.2, 1.01]),
        ("growth_d", [0.5], [0, 1]),
        ("selectivity_scale", [0.1], [0]),
        ("residual_mortality", [-1, 0], []),
    ],
)
def test_the_ends_of_a_range(name, allowed, refused):
    assert [value for value in allowed + refused if KINDS[name].range_fault(value)] == refused
