"""What a release stored must open in every later one. Add to ``stored``, but never change its files."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import can_ecostate
import can_sampler
from can_ecostate import analyse, check, read_model, read_result

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["format_1_sample.nc", "format_1_uncertainty.nc"])
def test_results_of_format_1(name):
    result = read_result(STORED / name)
    assert result.model == read_model(STORED / "format_1_model")
    fish, (food, catch) = (
        result.posterior.biomass.values[:, :, 0],
        np.moveaxis(result.posterior.flux.values, 2, 0),
    )
    np.testing.assert_allclose(np.diff(fish), (food / 2 - catch)[..., :-1], atol=1e-12)
    assert (result.options["seed"], result.program_version) == (1, "0.1.0") and result.warnings
    assert ("parameter_sets" in analyse(result)) == ("uncertainty" in name)


def test_fits_of_format_1():
    fitted = read_result(STORED / "format_1_fit.nc")
    assert fitted.converged and fitted.as_dict()["objective"] == pytest.approx(-58.181427)
    np.testing.assert_allclose(
        fitted.parameters[["estimate", "se"]], [[0.9511, 0.02923], [0.1187, 0.351]], rtol=1e-3
    )
    assert "rate_parts" in analyse(fitted) and can_ecostate.forecast(fitted, 1).model.years[-1] == 1988
    assert can_ecostate.fit(fitted.model, **fitted.options).objective == pytest.approx(fitted.objective)


def test_fits_with_ages_of_format_1():
    fitted = read_result(STORED / "format_1_ages.nc")
    assert fitted.converged and fitted.objective == pytest.approx(16.118866)
    assert "at_age" in analyse(fitted) and can_ecostate.forecast(fitted, 1).model.years[-1] == 2004
    assert can_ecostate.fit(fitted.model, **fitted.options).objective == pytest.approx(fitted.objective)


def test_models_of_format_1():
    model = read_model(STORED / "format_1_model")
    assert (model.name, model.unit) == ("A pond (invented)", "kg")
    assert model.table("constraints").Constraint[3] == "-Catch >= -1"
    assert [count.rows for count in check(model).constraints] == [3, 3, 3, 2]


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_ensembles_of_format_1():
    stored = read_result(STORED / "format_1_ensemble.nc")
    again = can_ecostate.ensemble(stored.model, **stored.options)
    np.testing.assert_allclose(again.posterior.biomass, stored.posterior.biomass, rtol=1e-6)
    assert "draws persisted" in str(stored) and stored.model.table("fates").Pool[0] == "Sediment"


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_spatial_fits_of_format_1():
    fitted = read_result(STORED / "format_1_spatial.nc")
    longer = can_ecostate.forecast_spatial(fitted, 1)
    np.testing.assert_allclose(longer.estimates.biomass[:, :-1], fitted.estimates.biomass, rtol=1e-6)
    assert fitted.converged and len(fitted.survey.hauls) == 360 and "status" in analyse(fitted)


def test_fits_of_format_2():
    fitted = read_result(STORED / "format_2_fit.nc")
    assert fitted.converged and fitted.default_priors["parameter"].tolist() == ["process_sd"]
    assert len(fitted.residual_tests) and len(fitted.profiles) and "rate_parts" in analyse(fitted)
    assert can_ecostate.fit(fitted.model, **fitted.options).objective == pytest.approx(fitted.objective)


def test_soft_models_and_witnesses_of_format_2():
    witnesses = read_result(STORED / "format_2_witnesses.nc")
    assert witnesses.model == read_model(STORED / "format_2_model")
    (stored,), (again,) = witnesses.answers, can_ecostate.ask(witnesses.model)
    for answer in (stored, again):
        assert [answer.lower, answer.upper] == pytest.approx(10.5 * np.exp([-0.392, 0.392]), rel=1e-3)
    assert len(analyse(witnesses)["witnesses"]) == 2


def test_no_public_name_is_lost():
    """Each release lists its new names in a file of its own."""
    for line in [line for file in STORED.glob("public_names*.txt") for line in file.read_text().splitlines()]:
        module, _, name = line.rpartition(".")
        assert name in import_module(module).__all__, line


@pytest.mark.parametrize("package", [can_ecostate, can_ecostate.analysis, can_ecostate.plots, can_sampler])
def test_every_public_name_is_a_function_or_class(package):
    assert all(callable(getattr(package, name)) for name in package.__all__ if name != "__version__")
