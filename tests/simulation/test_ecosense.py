"""Ensembles, and the appendix's fit, on the invented fjord."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters
from can_ecostate import (
    Diverged,
    Ensemble,
    InputError,
    ModelWarning,
    analyse,
    calibrate,
    ensemble,
    read_model,
    read_result,
    simulate,
)
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import with_rows
from can_ecostate.parameters.pedigree import read_pedigree
from can_ecostate.parameters.specification import specify
from can_ecostate.simulation.ecosense import drawn_webs

FJORD = read_model(shipped_case("fjord"))


def test_draws_have_the_stated_spreads():
    specification, count = specify(FJORD), 20_000
    taxa, state = specification.taxa, stated_equilibrium(specification)
    drawn = drawn_webs(
        taxa, state, read_pedigree(taxa), {"vulnerability": 2}, count, np.random.default_rng(1)
    )
    for values, variance in (
        (drawn.values["biomass"][:, 0] / 0.04, 0.3**2 / 3),
        (drawn.values["diet"][:, 0], 0.3 * 0.7 / (1 + 1 / 0.5**2)),
        (np.log(drawn.values["vulnerability"][:, 3] - 1), 2**2 / 3),
    ):
        squares = (values - values.mean()) ** 2
        error = squares.std() / np.sqrt(count)
        assert abs(squares.mean() - variance) < 4 * error < abs(squares.mean() - 1.1 * variance)
    caught = drawn.values["selectivity"] * drawn.values["biomass"][:, taxa.caught]
    np.testing.assert_allclose(caught - taxa.budget.removals, 0, atol=1e-12)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_an_ensemble_is_the_same_on_any_executor_and_is_stored(tmp_path):
    found = ensemble(FJORD, 300, years=50, efforts={"*": 0}, seed=1, workers=1)
    found.save(tmp_path / "ensemble.nc")
    stored = read_result(tmp_path / "ensemble.nc")
    with ThreadPoolExecutor(3) as pool:
        again = ensemble(stored.model, **stored.options, executor=pool)
    assert isinstance(stored, Ensemble) and again.posterior.equals(stored.posterior)
    assert 0 < found.posterior.sizes["draw"] == (found.diagnostics.failed_in_year == 0).sum() < 300
    assert (found.posterior.flux.sel(link="Cod_Trawl")[..., :-1] == 0).all() and "biomass" in analyse(stored)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_members_persist_and_certain_inputs_give_the_plain_run():
    steady = FJORD.with_tables(parameters=None)
    biomass = ensemble(steady, 200, years=50, limit=10, seed=1).posterior.biomass
    assert 1.5 < np.exp(np.abs(np.log(biomass / biomass[..., 0]))).max() <= 10
    certain = FJORD.with_tables(pedigree=FJORD.table("pedigree").assign(Biomass=0, PB=0, QB=0, Diet=0))
    found = ensemble(certain, 3, vulnerability_width=0, seed=1).posterior.biomass[0, 2]
    np.testing.assert_allclose(found, simulate(FJORD).posterior.biomass[0, 0], rtol=1e-4)


def test_ensembles_that_cannot_be():
    with pytest.raises(Diverged, match="None of the 20 draws"):
        ensemble(FJORD, 20, limit=1.01, seed=1)
    with pytest.raises(InputError, match="no pedigree"):
        ensemble(FJORD.with_tables(pedigree=None))
    with pytest.raises(InputError, match=r"column PB.*20% as 0\.2"):
        ensemble(FJORD.with_tables(pedigree=FJORD.table("pedigree").assign(PB=20)))


TRUTH = [
    ("vulnerability_predator", "Cod", 1.5, 0),
    ("vulnerability_prey", "Zooplankton", -1.5, 0),
    ("handling", None, 21, 0),
]


def assessed(*rows, sd=0.02):
    """The fjord with biomasses simulated from these parameters, with process errors and no others."""
    table = FJORD.table("observations")
    noise = [("process_sd", name, sd, 0) for name in table.Target] + [
        ("observation_sd", name, 1e-9, 0) for name in table.Series
    ]
    series = (
        simulate(with_rows(FJORD, parameters=parameters(*rows, *noise)), seed=1).as_model().table("series")
    )
    return FJORD.with_tables(series=series, observations=table.assign(SD=sd))


def test_calibration_recovers_the_sums_of_terms():
    found = calibrate(assessed(*TRUTH))
    links = found.links.query("parameter == 'vulnerability'")
    true = 1.5 * (links.predator == "Cod") - 1.5 * (links.prey == "Zooplankton")
    logs = np.log(links[["estimate", "lower", "upper"]] - 1)
    errors = (logs.upper - logs.lower) / (2 * 1.96)
    assert found.converged and len(found.parameters) == 48
    assert (np.abs(logs.estimate - true) / errors).max() < 3 < (np.abs(logs.estimate) / errors).max()
    assert (
        links.learned.max() > 0.95
        and found.parameters.query("parameter == 'vulnerability_prey'").learned.max() < 0.95
    )
    # The model that it returns makes the same predictions.
    first = simulate(found.model, years=1).posterior.biomass[0, 0, :, 1]
    np.testing.assert_allclose(first, found.biomass.query("year == 1981").predicted, rtol=1e-3)


def test_catches_stand_for_efforts():
    model = with_rows(
        FJORD, observations=pd.DataFrame({"Series": ["Landed"], "Target": ["Seine"], "SD": [1e-9]})
    )
    model = model.with_tables(series=model.table("series").assign(Landed=None))
    rows = [("observation_sd", name, 1e-9, 0) for name in model.table("observations").Series] + TRUTH[2:]
    data = model.with_tables(
        series=simulate(with_rows(model, parameters=parameters(*rows))).as_model().table("series")
    )
    found = calibrate(data.with_tables(parameters=model.table("parameters")[:1]))
    assert found.converged and found.biomass.process_error.abs().max() < 0.005


def test_a_set_that_does_not_persist_is_rejected():
    falling = FJORD.table("series").assign(SealCount=0.04 * np.exp(-0.3 * np.arange(41)))
    loose = parameters(("residual_mortality", "Seals", 0.12, 1), ("vulnerability", "Seals", 1e6, 0))
    with pytest.warns(ModelWarning) as caught:
        found = calibrate(with_rows(FJORD.with_tables(series=falling), parameters=loose))
    assert found.rejected > 0 and not found.converged and "may not persist" in str(caught[0].message)
    steady = found.model.with_tables(
        parameters=found.model.table("parameters").query("Parameter != 'effort'")
    )
    seals = simulate(steady, years=50).posterior.biomass[0, 0, 0]
    assert 0.99e-3 < seals[-1] / seals[0] < 0.01


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (FJORD.with_tables(observations=None), {}, "no assessed biomass"),
        (FJORD, {"base_years": "1970:1973"}, "1980 to 2020"),
        (read_model(shipped_case("two_stanzas")), {}, "no age structure"),
    ],
)
def test_calibrations_that_cannot_be(model, options, words):
    with pytest.raises(InputError, match=words):
        calibrate(model, **options)
