"""The constraints that are derived from a mass balance."""

import numpy as np
import pandas as pd
import pytest

from balanced_webs import observations, parameters, six_taxa
from can_ecostate import (
    InputError,
    ModelWarning,
    Widths,
    balance,
    bounds,
    check,
    cross_check,
    derive,
    read_model,
    sample,
    simulate,
    write_model,
)

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def bare(*rows, observed=(), **series):
    """Six years of the six taxa, with only these parameters and series."""
    table = pd.DataFrame({"Year": range(2000, 2006), **series})
    return six_taxa(series=table, observations=observations(*observed), parameters=parameters(*rows))


def ranges(model, name):
    table = bounds(model, workers=1).query("name == @name")
    return table[["minimum", "maximum"]].to_numpy()


def formulas(model):
    return model.table("constraints").set_index("Id").Constraint


def tidy(run):
    """A simulation's first draw, as another program might give it."""
    draw = run.posterior.isel(chain=0, draw=0)
    return pd.concat([draw.biomass.to_pandas().T, draw.flux.to_pandas().T], axis=1).rename_axis(
        index="Year", columns=None
    )


@pytest.mark.parametrize("case", ["six taxa", "own digestion", "Bering Sea"])
def test_a_balanced_web_is_a_steady_state_of_both_engines(case, request):
    model = bare()
    if case == "own digestion":
        model = model.with_tables(
            components=model.table("components").assign(Digestibility=0.9, AssimilationE=0.95)
        )
    elif case == "Bering Sea":
        model = read_model(request.getfixturevalue("shared") / "cases" / "eastern_bering_sea")
        model = model.with_tables(observations=None, parameters=model.table("parameters")[:1])
    trajectory = tidy(simulate(model))
    np.testing.assert_allclose(
        trajectory[list(model.inside)], np.tile(balance(model).Biomass, (len(trajectory), 1)), rtol=1e-8
    )
    possibility = cross_check(model, trajectory, fluxes_lead="from", widths=Widths(1.01, 1.01, 1.01))
    assert (
        possibility.possible
        and possibility.imbalance.relative.abs().max() < 1e-8
        and len(possibility.imbalance) >= 4 * 5
    )
    trajectory.iloc[3, 2] *= 1.005
    assert not cross_check(model, trajectory, fluxes_lead="from", widths=Widths()).possible


def test_parameters_and_bands():
    derived = derive(bare(), Widths(biomass_factor=4))
    table = derived.table("components").set_index("Component")
    assert derived.inside == ("PelagicConsumer", "BenthicConsumer", "PelagicPredator", "BenthicPredator")
    np.testing.assert_allclose(table.OtherLosses.dropna(), [0.8 * 10 - 3.6, 0.8 * 4 - 0.9, 0.8 * 3, 0.8])
    np.testing.assert_allclose(ranges(derived, "PelagicPredator"), [[0.25, 4]] * 6)
    assert (
        formulas(derived)["intake_BenthicPredator"]
        == "1 / 2 * BenthicPredator <= TrophicInflowsBenthicPredator <= 1 * 2 * BenthicPredator"
    )
    shares = sample(derived, 200, seed=1).posterior.flux.sel(
        link=["PelagicConsumer_BenthicPredator", "BenthicConsumer_BenthicPredator"]
    )
    first = shares[:, :, 0] / shares.sum("link")
    assert 0.2 <= first.min() < 0.22 and 0.68 < first.max() <= 0.7  # Its own half, and the other's.
    assert derived.table("constraints").Comment.str.startswith("Derived. ").all()


def test_the_catch_of_a_year_bounds_the_flux_of_the_year_before():
    landed = np.array([9, 0.01, None, 0.04, 0, 0.16], float)
    model = bare(observed=[("Landed", "PelagicCatch", 0.1)], Landed=landed)
    expected = np.outer([0.01, 0, 0.04, 0, 0.16, 0], np.exp([-0.2, 0.2]))
    np.testing.assert_allclose(
        ranges(derive(model, Widths(catch_sds=2)), "PelagicCatch"), expected, atol=1e-9
    )


def test_absolute_and_relative_indices():
    survey = np.array([2, None, 2.2, None, 1.8, None], float)
    model = bare(
        ("catchability", "Survey", 2, 0), observed=[("Survey", "PelagicPredator", 0.05)], Survey=survey
    )
    np.testing.assert_allclose(
        ranges(derive(model), "PelagicPredator")[::2], np.outer(survey[::2] / 2, np.exp([-0.15, 0.15]))
    )

    relative = derive(model.with_tables(parameters=parameters(("catchability", "Survey", 2, 1))))
    biomass = sample(relative, 500, seed=1).posterior.biomass.sel(component="PelagicPredator")[..., ::2]
    errors = np.log(biomass / biomass.mean("year") / (survey[::2] / 2))
    assert 0.14 < np.abs(errors).max() <= 0.15 and biomass.median() > 3 and check(relative).warnings == ()


def test_a_stated_rate_and_an_observed_consumption():
    eaten = np.array([9, 2.2, 2.4, None, 2.5, 2.3], float)
    model = bare(
        ("fishing_rate", "BenthicCatch", "F", 0),
        observed=[("Eaten", "PelagicConsumer_PelagicPredator", 0.1)],
        Eaten=eaten,
        F=[9, 0.1, 0, 0.2, None, 0.05],
    )
    draws = sample(derive(model), 500, seed=1).posterior
    stock = draws.biomass.sel(component="BenthicPredator").values
    rates = (
        draws.flux.sel(link="BenthicCatch").values[..., :-1] / (stock[..., 1:] + stock[..., :-1]) * 2
    ).reshape(-1, 5)
    np.testing.assert_allclose(
        [rates.min(axis=0), rates.max(axis=0)],
        np.outer([0.5, 2], [0.1, 0, 0.2, 0, 0.05]),
        rtol=0.1,
        atol=1e-12,
    )
    np.testing.assert_allclose(
        ranges(derive(model), "PelagicConsumer_PelagicPredator")[[0, 1, 3, 4], 1],
        eaten[[1, 2, 4, 5]] * np.exp(0.3),
    )


def test_what_the_model_has_already_is_kept():
    model = six_taxa(1990)
    components = model.table("components")
    components.loc[4, ["Satiation", "RefugeBiomass", "OtherLosses"]] = [5, 0.3, 2]
    written = pd.DataFrame(
        {
            "Id": ["mine", "band_BenthicPredator"],
            "Constraint": ["PelagicPredator <= Top", "BenthicPredator <= 1"],
            "Active": [1, 0],
            "By": "Åse",
        }
    )
    aliases = pd.DataFrame({"Alias": ["Top"], "Formula": ["2 * PelagicPredatorSurvey"]})
    derived = derive(model.with_tables(components=components, constraints=written, aliases=aliases))
    by_id = formulas(derived)
    assert derived.table("components").OtherLosses[4] == 2 and derived.table("constraints").By[0] == "Åse"
    with pytest.warns(ModelWarning, match="use PelagicPredatorSurvey in 1983, so none is derived"):
        once = derive(
            model.with_tables(constraints=written.assign(**{"Time-range": "1983"}), aliases=aliases)
        )
    assert (
        once.table("constraints").set_index("Id")["Time-range"]["index_PelagicPredatorSurvey"]
        == "1980-1982, 1984-1990"
    )
    assert "index_PelagicPredatorSurvey" not in by_id and "index_BenthicPredatorSurvey" in by_id
    assert (
        by_id["band_BenthicPredator"] == "BenthicPredator <= 1"
        and by_id["band_PelagicPredator"] == "PelagicPredator <= 1 * 10"
    )
    assert (
        by_id["intake_PelagicPredator"].endswith("TrophicInflowsPelagicPredator")
        and check(derived).status == "feasible"
    )


def test_an_edited_model_is_passed_back_untouched(tmp_path):
    derived = derive(six_taxa(1990))
    write_model(derived.with_tables(constraints=derived.table("constraints")[1:]), tmp_path / "edited.xlsx")
    edited = read_model(tmp_path / "edited.xlsx")
    assert derive(edited) == edited != derived
    with pytest.raises(InputError, match="derived already"):
        derive(edited, Widths(diet_factor=3))
    with pytest.raises(InputError, match="diet_factor: it is 0\\.5"):
        Widths(diet_factor=0.5)


def test_names_with_spaces(tmp_path):
    write_model(six_taxa(1990), tmp_path)
    for path in tmp_path.iterdir():
        path.write_text(path.read_text("utf-8").replace("Pelagic", "Mörk-1 "), "utf-8")
    assert check(derive(read_model(tmp_path))).dimension == check(derive(six_taxa(1990))).dimension
