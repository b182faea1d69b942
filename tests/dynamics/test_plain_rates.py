"""The vector kernel against the plain rates, at random states of several invented webs."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from balanced_webs import parameters, six_taxa
from can_ecostate import read_model
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.dynamics.annual_step import run
from can_ecostate.dynamics.integrators import Scheme, instant
from can_ecostate.dynamics.plain_rates import FoodWeb, rates_of_change
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.parameters.specification import specify
from plain_runs import food_web
from rpath_models import pond

STEP = 1e-3


def unfished(*rows):
    return six_taxa(1984, observations=None, parameters=parameters(*rows))


def linked_pond(*rows):
    """Imported food, discards, migration, a mixotroph, and two pools, of which one feeds the other."""
    model = pond(("Roach", "Type", 0.2), ("Snow", "Mud", 0.3), ("Mud", "DetInput", 2))
    components = model.table("components").assign(Immigration=0.0, EmigrationRate=0.0)
    components.loc[components.Component == "Pike", ["Immigration", "EmigrationRate"]] = 0.3, 0.1
    return model.with_tables(components=components, parameters=parameters(*rows))


WEBS = {
    "unfished balance": unfished,
    "unfished balance with responses and deviations": lambda: unfished(
        ("vulnerability", "Producer", 60, 0),
        ("vulnerability", "BenthicConsumer_BenthicPredator", 1.5, 0),
        ("handling", "PelagicConsumer_BenthicPredator", 3, 0),
        ("switching", "Detritus_BenthicConsumer", 1.7, 0),
        ("selectivity", "PelagicCatch", 1, 0),
        ("selectivity", "BenthicCatch", 0.4, 0),
        ("process_sd", "Detritus", 0.1, 0),
        ("process_sd", "PelagicPredator", 0.1, 0),
        ("consumption_sd", "BenthicPredator", 0.1, 0),
    ),
    "fjord": lambda: read_model(shipped_case("fjord")),
    "pond with handling": lambda: linked_pond(("handling", "Roach_Pike", 2, 0)),
    "pond with everything": lambda: linked_pond(
        ("vulnerability_prey", "Algae", 0.8, 0),
        ("handling", "Roach_Pike", 3, 0),
        ("handling_predator", "Roach", -1, 0),
        ("switching_prey", "Mud", 1.2, 0),
        ("process_sd", "Algae", 0.1, 0),
        ("consumption_sd", "Roach", 0.1, 0),
        ("consumption_sd", "Pike", 0.1, 0),
    ),
}


def short_euler_step() -> Scheme:
    """So short that no biomass turns negative. Its flows are still those of the instant."""
    scheme = instant()
    return scheme._replace(points=scheme.points._replace(weights=np.array([1, STEP])))


@cache
def kernel_rates(name):
    """The system, its web, 20 random inputs (more than one vector holds), and the kernel's rates there."""
    system = build_dynamics(specify(WEBS[name]()))
    state = system.equilibrium(first_estimates(system, from_data=())[None])
    inputs = np.random.default_rng(1).normal(0, 0.5, (20, system.layout.size))
    outputs, flows, _, _ = run(system.watching, short_euler_step(), system.coefficients(state), inputs)
    before, after = (np.exp(logs[:, system.layout.log_biomass]) for logs in (inputs, outputs))
    change = (after - before) / STEP * state.values["biomass"]
    fluxes = system.unsorted(flows)[:, : len(system.specification.taxa.fluxes)]
    return system, food_web(system.specification, state), inputs, np.hstack([change, fluxes])


def plain_rates(system, web, inputs):
    taxa, fleets = system.specification.taxa, system.specification.fleets
    controls = {
        name: np.nan_to_num(by_case) for name, by_case in system.controls(np.zeros((1, 0)), inputs).items()
    }
    rows = []
    for case, log_biomass in enumerate(inputs[:, system.layout.log_biomass]):
        biomass = web.balanced_biomass * np.exp(log_biomass)
        rates = rates_of_change(web, biomass, **{name: controls[name][case] for name in controls})
        meals, catches = (
            rates.consumption[taxa.prey, taxa.predator],
            rates.catch[fleets.of_catch, taxa.caught],
        )
        rows.append(np.concatenate([rates.change, meals, catches]))
    return np.array(rows)


def agree(kernel, plain):
    return np.allclose(kernel, plain, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", WEBS)
def test_the_kernel_gives_the_plain_rates(name):
    system, web, inputs, kernel = kernel_rates(name)
    assert agree(kernel, plain_rates(system, web, inputs))


@pytest.mark.parametrize("parameter", [field.name for field in fields(FoodWeb)])
def test_an_error_of_a_thousandth_in_any_parameter_is_seen(parameter):
    system, web, inputs, kernel = kernel_rates("pond with everything")
    wrong = replace(web, **{parameter: 1.001 * getattr(web, parameter)})
    assert not agree(kernel, plain_rates(system, wrong, inputs))


@pytest.mark.parametrize("block", ["process_errors", "consumption_deviations", "fishing"])
def test_an_error_in_any_control_is_seen(block):
    system, web, inputs, kernel = kernel_rates("pond with everything")
    wrong = inputs.copy()
    wrong[:, getattr(system.layout, block)] += 0.001
    assert not agree(kernel, plain_rates(system, web, wrong))


def test_the_plain_rates_vanish_at_an_unfished_balance():
    system, web, _, _ = kernel_rates("unfished balance")
    none = np.zeros(system.count)
    rates = rates_of_change(web, web.balanced_biomass, np.zeros(system.layout.fleet_count), none, none)
    np.testing.assert_allclose(rates.change, 0, atol=1e-10)
