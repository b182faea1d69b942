"""The Gulf of Alaska's survey and VAST's saved fit to it, read in place."""

import json
from functools import cache

import numpy as np

from can_ecostate.model.survey import read_knots, read_survey
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.mesh import mesh_around

_ORDER = (
    "h",
    "log_kappa",
    "L_omega_n",
    "L_omega_w",
    "L_eps_n",
    "L_eps_w",
    "log_sigma",
    "beta_n",
    "beta_w",
    "rho",
)


@cache
def gulf(shared):
    return read_survey(shared / "cases" / "gulf_of_alaska_spatial")


def design_of(shared, knots=50, dynamics="interactions"):
    mesh = mesh_around(read_knots(shared / "cases" / "gulf_of_alaska_spatial" / f"knots{knots}.csv"))
    return Design(gulf(shared), mesh, dynamics, floor=0)


def saved(shared, name="vast_example"):
    return json.loads((shared / "reference" / "spatial" / f"{name}.json").read_text())


def vector(values, gradient=False):
    """VAST's values in our order. We have the log range for log kappa, and km2 for hectares."""
    arrays = {name: np.array(value, float) for name, value in values.items()}
    arrays["log_kappa"] = (not gradient) * np.log(8) / 2 - arrays["log_kappa"]
    arrays["beta_n"] += (not gradient) * np.log(100)
    return np.concatenate(
        [arrays[name].ravel() for name in (*_ORDER, "chi", "psi_2_to_4", "lambda") if name in arrays]
    )


class EigenForm(Effects):
    """VAST's saved example writes interactions of rank 1 by their eigenvalue, which comes last."""

    def named(self, estimates):
        chi, psi = estimates[:, -8:-4], estimates[:, -4:-1]
        square, identity = (chi**2).sum(axis=1), np.tile(np.eye(4, dtype=estimates.dtype), (len(chi), 1, 1))
        columns, rows = identity.copy(), identity.copy()
        columns[:, :, 0], rows[:, 0, 1:] = chi / np.sqrt(square)[:, None], psi
        vectors = columns @ rows
        added = estimates[:, -1, None, None] * vectors[:, :, :1] @ np.linalg.inv(vectors)[:, :1]
        plain = super().named(estimates[:, :-1])
        return plain._replace(
            interactions=estimates[:, -9, None, None] * identity + added,
            penalty=plain.penalty + np.log(square) ** 2,
        )
