"""Each fault in the likelihood engine's tables gets a message that says where it is."""

import pandas as pd
import pytest

from balanced_webs import observations, parameters, settings, six_taxa
from can_ecostate import InputError, ModelWarning, balance, check, fit, read_model, write_model
from webs import CAPS, pond


def changed(table, row, column, value):
    model = six_taxa()
    frame = model.table(table).astype({column: object})
    frame.loc[row, column] = value
    return model.with_tables(**{table: frame})


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "message"),
    [
        ("components", 2, "Type", "herbivore", r"cell C4\): 'herbivore' is not a type"),
        ("components", 2, "Type", None, r"cell C4\): this cell is blank"),
        ("components", 0, "Type", "detritus", "second pool"),
        ("components", 2, "PB", "four", r"cell E4\): expected a number"),
        ("components", 2, "PB", None, "Give the PB of PelagicConsumer"),
        ("components", 2, "QB", 0, "the qb is 0"),
        ("components", 2, "EE", None, "neither Biomass nor EE"),
        ("components", 2, "EE", 0, "an EE of 0"),
        ("components", 2, "Unassimilated", 20, "Write 20% as 0.2"),
        ("fluxes", 0, "Diet", None, r"cell E2\): this cell is blank"),
        ("fluxes", 0, "Diet", -1, "negative"),
        ("fluxes", 0, "To", "Detritus", "has no diet"),
        ("fluxes", 0, "From", "PelagicConsumer", "no positive biomass balances PelagicConsumer"),
        ("series", 5, "ProducerSurvey", 0, r"cell B7\): ProducerSurvey is 0 or less in 1985"),
        ("series", 5, "PelagicLandings", -1, "negative in 1985"),
        ("series", 5, "PelagicLandings", 0, "this catch is 0, but"),
        ("observations", 0, "Series", "ProducerSurvy", "Did you mean 'ProducerSurvey'"),
        ("observations", 0, "Series", "DetritusSurvey", "has a row already"),
        ("observations", 0, "Target", "Prodcer", r"cell B2\).*Did you mean 'Producer'"),
        ("observations", 0, "Target", "Producer; Detritus", "follows one component"),
        ("observations", 0, "SD", 0, "above 0"),
        ("parameters", 0, "Parameter", "vulnerabilty", "Did you mean 'vulnerability'"),
        ("parameters", 0, "Value", 0.5, "above 1"),
        ("parameters", 0, "Value", "high", "expected a number"),
        ("parameters", 0, "Target", "Detritus", "not a consumer, a producer or a flux"),
        ("parameters", 3, "Target", "PelagicPredator", "row 4 sets this biomass too"),
        ("parameters", 3, "Prior", "gamma(1, 2)", "is not a prior"),
        ("parameters", 3, "Prior", "__import__('os')", "is not a prior"),
        ("parameters", 3, "Prior", "lognormal(-1, 2)", "the median, not its log"),
        ("parameters", 3, "Prior", "normal(1, 0)", "must be above 0"),
        ("parameters", 3, "Parameter", "ee", "its EE is solved for"),
        ("parameters", 10, "Value", 0, "cannot start at 0"),
        ("parameters", 15, "Value", "Effort", "'Effort' is not a series"),
    ],
)
def test_cells(table, row, column, value, message):
    with pytest.raises(InputError, match=message):
        fit(changed(table, row, column, value))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"settings": settings(integrator="euler")}, "not a choice for integrator"),
        ({"settings": settings(integrater="rk4")}, "Did you mean 'integrator'"),
        ({"settings": settings(steps_per_year=2.5)}, "not a number of steps"),
        ({"settings": settings(integrator="abm-ecostate", steps_per_year=4)}, "needs 5 or more"),
        ({"settings": settings(estimation="penalised")}, "would drive the process_sd of Producer to 0"),
        ({"observations": None}, "nothing to fit to"),
        (
            {"observations": observations(("PelagicLandings", "Fishery", 0.1)), "parameters": None},
            "a selectivity",
        ),
        ({"observations": observations().rename(columns={"SD": "CV"})}, "the column SD is missing"),
        ({"parameters": parameters().rename(columns={"Prior": "Priors"})}, "If it means Prior"),
        ({"parameters": parameters(("process_sd", "Producer", None, 0))}, "neither given nor estimated"),
        (
            {"parameters": parameters(("observation_sd", "PelagicLandings", None, 1))},
            "match PelagicLandings exactly",
        ),
    ],
)
def test_tables(tables, message):
    with pytest.raises(InputError, match=message):
        fit(six_taxa(**tables))


def test_a_gap_in_a_catch_is_pointed_out():
    model = changed("series", 5, "PelagicLandings", None).with_tables(
        parameters=parameters(("vulnerability", "Producer", 91, 0))
    )
    with pytest.warns(ModelWarning) as caught:
        assert fit(model, draws=1).estimates.catch.sel(link="PelagicCatch", year=1985) == 0
    assert any("PelagicCatch has no catch or rate in 1985" in str(warning.message) for warning in caught)


def test_other_uses_of_these_names_do_not_stop_the_sampler(tmp_path):
    model = pond(*CAPS, Type="schooling", Biomass="about 10").with_tables(
        parameters=pd.DataFrame({"Note": ["by eye"]})
    )
    write_model(model, tmp_path / "pond.xlsx")
    assert check(read_model(tmp_path / "pond.xlsx")).status == "feasible"
    with pytest.raises(InputError, match="'schooling' is not a type"):
        fit(model)


def test_semicolons_decimal_commas_and_a_title(tmp_path):
    write_model(six_taxa(), tmp_path)
    (tmp_path / "parameters.csv").write_text(
        'Our guesses\n\nparameter;TARGET;Value;Estimate;Prior\nPB;Producer;45,5;no;"lognormal(45,5; 0,1)"\n',
        "utf-16",
    )
    assert balance(read_model(tmp_path)).PB[0] == 45.5


def test_fleets_that_the_data_leave_out():
    observed = observations(("PelagicLandings", "PelagicCatch", 0.1), ("ProducerSurvey", "Producer", 0.1))
    model = six_taxa(1990, parameters=None, observations=observed)
    with pytest.warns(ModelWarning) as caught:
        fit(model, draws=1)
    assert any(
        "no fishing_rate for BenthicCatch, so nothing is taken" in str(warning.message) for warning in caught
    )
    with pytest.raises(InputError, match="BenthicCatch has no catch or rate of its own"):
        fit(
            model.with_tables(
                observations=pd.concat([observed, observations(("BenthicLandings", "Fishery", 0.1))])
            )
        )
