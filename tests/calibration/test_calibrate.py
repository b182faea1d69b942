"""The fit of Aydin's appendix, on the invented fjord."""

import numpy as np
import pandas as pd
import pytest

from balanced_webs import parameters
from can_ecostate import (
    InputError,
    ModelWarning,
    calibrate,
    read_model,
    simulate,
)
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.model.model import with_rows

FJORD = read_model(shipped_case("fjord"))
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
    calibrated = calibrate(assessed(*TRUTH))
    links = calibrated.links.query("parameter == 'vulnerability'")
    true = 1.5 * (links.predator == "Cod") - 1.5 * (links.prey == "Zooplankton")
    logs = np.log(links[["estimate", "lower", "upper"]] - 1)
    errors = (logs.upper - logs.lower) / (2 * 1.96)
    assert calibrated.converged and len(calibrated.parameters) == 48
    assert (np.abs(logs.estimate - true) / errors).max() < 3 < (np.abs(logs.estimate) / errors).max()
    assert (
        links.learned.max() > 0.95
        and calibrated.parameters.query("parameter == 'vulnerability_prey'").learned.max() < 0.95
    )
    # The model that it returns makes the same predictions.
    first = simulate(calibrated.model, years=1).posterior.biomass[0, 0, :, 1]
    np.testing.assert_allclose(first, calibrated.biomass.query("year == 1981").predicted, rtol=1e-3)


def test_catches_stand_for_efforts():
    model = with_rows(
        FJORD, observations=pd.DataFrame({"Series": ["Landed"], "Target": ["Seine"], "SD": [1e-9]})
    )
    model = model.with_tables(series=model.table("series").assign(Landed=None))
    rows = [("observation_sd", name, 1e-9, 0) for name in model.table("observations").Series] + TRUTH[2:]
    data = model.with_tables(
        series=simulate(with_rows(model, parameters=parameters(*rows))).as_model().table("series")
    )
    calibrated = calibrate(data.with_tables(parameters=model.table("parameters")[:1]))
    assert calibrated.converged and calibrated.biomass.process_error.abs().max() < 0.005


def test_a_set_that_does_not_persist_is_rejected():
    falling = FJORD.table("series").assign(SealCount=0.04 * np.exp(-0.3 * np.arange(41)))
    loose = parameters(("residual_mortality", "Seals", 0.12, 1), ("vulnerability", "Seals", 1e6, 0))
    with pytest.warns(ModelWarning) as caught:
        calibrated = calibrate(with_rows(FJORD.with_tables(series=falling), parameters=loose))
    assert (
        calibrated.rejected > 0 and not calibrated.converged and "may not persist" in str(caught[0].message)
    )
    steady = calibrated.model.with_tables(
        parameters=calibrated.model.table("parameters").query("Parameter != 'effort'")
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
