"""Ensembles, on the invented fjord."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from can_ecostate import (
    Diverged,
    Ensemble,
    InputError,
    analyse,
    ensemble,
    read_model,
    read_result,
    simulate,
)
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.parameters.pedigree import read_pedigree
from can_ecostate.parameters.specification import specify
from can_ecostate.simulation.ensemble_draws import drawn_webs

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
    webs = ensemble(FJORD, 300, years=50, efforts={"*": 0}, seed=1, workers=1)
    webs.save(tmp_path / "ensemble.nc")
    stored = read_result(tmp_path / "ensemble.nc")
    with ThreadPoolExecutor(3) as pool:
        again = ensemble(stored.model, **stored.options, executor=pool)
    assert isinstance(stored, Ensemble) and again.posterior.equals(stored.posterior)
    assert 0 < webs.posterior.sizes["draw"] == (webs.diagnostics.failed_in_year == 0).sum() < 300
    assert (webs.posterior.flux.sel(link="Cod_Trawl")[..., :-1] == 0).all() and "biomass" in analyse(stored)


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_members_persist_and_certain_inputs_give_the_plain_run():
    steady = FJORD.with_tables(parameters=None)
    biomass = ensemble(steady, 200, years=50, limit=10, seed=1).posterior.biomass
    assert 1.5 < np.exp(np.abs(np.log(biomass / biomass[..., 0]))).max() <= 10
    certain = FJORD.with_tables(pedigree=FJORD.table("pedigree").assign(Biomass=0, PB=0, QB=0, Diet=0))
    member = ensemble(certain, 3, vulnerability_width=0, seed=1).posterior.biomass[0, 2]
    np.testing.assert_allclose(member, simulate(FJORD).posterior.biomass[0, 0], rtol=1e-4)


def test_ensembles_that_cannot_be():
    with pytest.raises(Diverged, match="None of the 20 draws"):
        ensemble(FJORD, 20, limit=1.01, seed=1)
    with pytest.raises(InputError, match="no pedigree"):
        ensemble(FJORD.with_tables(pedigree=None))
    with pytest.raises(InputError, match=r"column PB.*20% as 0\.2"):
        ensemble(FJORD.with_tables(pedigree=FJORD.table("pedigree").assign(PB=20)))
