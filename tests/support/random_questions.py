"""Seeded food webs with written constraints, and answers from SciPy's linear programmes."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from can_constraints.rows import linear_vector
from can_ecostate import make_model, switch_off
from can_ecostate.can.polytope import build_constraints

NAMES = ("Krill", "Cod", "Grazing", "Hunting", "Import", "Catch", "Loss")
YEARS = (2000, 2001, 2002, 2003)


def random_web(seed):
    """In a unit from a thousandth to a million. Caps are left out at random, so some are unbounded."""
    random = np.random.default_rng(seed)
    unit = 10.0 ** random.integers(-3, 7)

    def some(low, high, times=unit):
        return f"{times * random.uniform(low, high):.4g}"

    formulas = [
        f"{some(5, 15)} <= Krill <= {some(25, 60)}",
        f"Cod <= {some(3, 9)}",
        f"Cod[2000] >= {some(0.5, 2)}",
        f"Grazing <= {some(60, 200)}",
        f"Hunting / (Hunting + Import) >= {some(0.2, 0.7, 1)}",
        f"Hunting <= {some(2, 6, 1)} * Cod",
        f"{some(0.05, 0.2)} <= Catch <= {some(0.3, 1)}",
        f"Catch <= {some(0.3, 0.8, 1)} * Cod",
        f"mean(Loss) <= {some(1, 9)}",
        f"Import[2001] = {some(0, 0.5)}",
        "Loss[2002] = 0",
    ]
    kept = [(f"C{n}", formula) for n, formula in enumerate(formulas) if random.random() < 0.8]
    components = pd.DataFrame({"Component": ["Algae", "Krill", "Cod", "Outside"], "Inside": [0, 1, 1, 0]})
    components = components.assign(
        AssimilationE=0.8, Digestibility=0.7, OtherLosses=random.uniform(0.3, 2, 4)
    )
    links = [("Algae", "Krill", 1), ("Krill", "Cod", 1), ("Outside", "Cod", 1), ("Cod", "Outside", 0)]
    return make_model(
        components=components.assign(Inertia=[None, None, random.choice([0.7, 1.5, np.nan]), None]),
        fluxes=pd.DataFrame([*links, ("Krill", "Outside", 0)], columns=["From", "To", "Trophic"]).assign(
            Flux=NAMES[2:]
        ),
        series=pd.DataFrame({"Year": YEARS}),
        constraints=pd.DataFrame(kept, columns=["Id", "Constraint"]),
    ), unit


def random_form(random):
    terms = [
        f"{name}[{random.choice(YEARS)}]" if random.random() < 0.7 else f"mean({name})" for name in NAMES
    ]
    return f"({' + '.join(random.choice(terms, random.integers(1, 3), replace=False))})"


def scipy_range(model, numerator, denominator=None, unit=1.0):
    """By the programme of Charnes and Cooper. None if the denominator is always 0."""
    system = build_constraints(model)
    polytope = system.polytope

    def form(formula):
        vector = linear_vector(formula, system.scope, single=True)
        return np.append(vector.matrix.toarray()[0], vector.constant / unit)

    A, C = (
        sparse.hstack([rows, -sides[:, None] / unit])
        for rows, sides in ((polytope.A, polytope.b), (polytope.C, polytope.v))
    )
    C = sparse.vstack([C, form(denominator or "1")[None]])
    ends = []
    for sign in (1, -1):
        sides = np.eye(C.shape[0])[-1]
        found = linprog(
            sign * form(numerator), A, np.zeros(A.shape[0]), C, sides, options={"presolve": False}
        )
        if found.status == 2:
            return None
        assert found.status in (0, 3)
        ends.append(sign * (found.fun if found.status == 0 else -np.inf))
    return ends


def worst_breach(model, witnesses):
    """Of any hard row by any witness, as a share of the row's terms at the largest values."""
    polytope, posterior = build_constraints(model).polytope, witnesses.posterior
    values = np.concatenate([posterior.biomass.values[0], posterior.flux.values[0]], axis=1)
    worst = 0.0
    for point in values.swapaxes(1, 2).reshape(len(values), -1):
        floor = np.abs(point) + 1e-6 * point.max()
        for rows, sides, part in ((polytope.A, polytope.b, np.positive), (polytope.C, polytope.v, np.abs)):
            sizes = abs(rows) @ floor + np.abs(sides) + 1e-300
            worst = max(worst, (part(rows @ point - sides) / sizes).max(initial=0))
    return worst


def with_only(model, reasons):
    """With every constraint switched off that these do not name."""
    named = {(reason.id, reason.year) for reason in reasons}
    rows = []
    for constraint in build_constraints(model).constraints:
        off = [year for year in dict.fromkeys(constraint.rows.years) if (constraint.id, year) not in named]
        if off and not constraint.essential:
            rows.append((constraint.id, None if None in off else ", ".join(map(str, off))))
    return model.with_tables(switched_off=pd.DataFrame(rows, columns=["Id", "Time-range"]))


def without(model, reason):
    return switch_off(model, reason.id, reason.year)
