"""Why a run failed: its equations have no sensible solution, or the integrator could not follow them."""

import numpy as np

from can_ecostate.dynamics.system import DynamicSystem
from can_ecostate.errors import Diverged
from can_ecostate.massbalance.equilibrium import Equilibrium

NUMERICAL = "This is a failure of the numerical method, and says nothing about the food web."


def diverged(system: DynamicSystem, state: Equilibrium, breakdowns: np.ndarray) -> Diverged:
    """The error for runs that all failed. ``breakdowns`` (runs, years, taxa) has their ``breakdown``."""
    specification, settings = system.specification, system.specification.settings
    names = np.array(specification.taxa.names)
    findings = [
        f"The biomass of {', '.join(names[which])} {what}."
        for sign, what in ((1, "grows without limit"), (-1, "falls below 0"))
        for which in [(breakdowns == sign).any(axis=(0, 1))]
        if which.any()
    ]
    if specification.yearly_notes and not settings.monthly:
        advice = specification.yearly_notes[0]
    elif findings:
        advice = " ".join(findings)
        if (state.loss[0] < 0).any():
            advice += (
                f" An EE above 1 gives {', '.join(names[state.loss[0] < 0])} a negative mortality, which "
                "allows that. Run 'balance' to see who takes too much."
            )
    elif settings.monthly == "ab-rpath":
        advice = f"{NUMERICAL} The months of ab-rpath are too long: remove the setting integrator."
    elif settings.steps:
        advice = (
            f"{NUMERICAL} It may be that {settings.steps} steps a year are too few: remove the setting "
            "steps_per_year, and they are chosen."
        )
    else:
        advice = f"{NUMERICAL} Even its shortest steps were too long: look for a PB or QB in the wrong unit."
    return Diverged(f"The run of {specification.model.name} diverged. {advice}")
