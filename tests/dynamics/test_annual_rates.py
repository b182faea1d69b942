"""A year's flows, against a worked example."""

import numpy as np
import pytest

from balanced_webs import parameters
from can_ecostate.dynamics.annual_rates import rates_at
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.parameters.specification import specify
from rpath_models import pond


def test_the_worked_example_of_the_functional_response():
    """Pike start at 1.5 and roach at 0.5. Their balanced flow is 3.2, where the example has 10."""
    rows = [
        (f"{kind}_{end}", name, value, 0)
        for kind, values in (("vulnerability", (0.2, 0.3)), ("handling", (1, 1)), ("switching", (0.75, 0.75)))
        for end, name, value in zip(("prey", "predator"), ("Roach", "Pike"), values, strict=True)
    ]
    linear = [*rows[:2], ("handling", "Roach_Pike", 1e300, 0)]
    for stated, expected in ((rows, 4.833637), (linear, 6.309040)):
        system = build_dynamics(specify(pond().with_tables(parameters=parameters(*stated))))
        state, levels = system.equilibrium(np.zeros((1, 0))), np.array([[1.5, 0.5, 1, 1, 1]])
        eaten = rates_at(system, state, system.coefficients(state), levels, system.layout.blank(1))[
            "consumption"
        ]
        assert eaten[0, 0] * 10 / 3.2 == pytest.approx(expected, abs=1e-6)
