"""The balance of the six taxa: its faults, its warnings and its tracers."""

import numpy as np
import pytest

from balanced_webs import six_taxa
from can_ecostate import InputError, ModelWarning, balance


def test_a_web_with_no_known_biomass():
    components = six_taxa().table("components").assign(Biomass=None, EE=0.5)
    with pytest.raises(InputError, match="nothing with a known biomass feeds on PelagicPredator"):
        balance(six_taxa(components=components, parameters=None))


def test_implausible_balances_are_warnings():
    with pytest.warns(ModelWarning) as caught:
        table = balance(
            six_taxa(2020, ("biomass", "PelagicConsumer", 0.1, 0), ("pb", "BenthicPredator", 0.9, 0))
        )
    assert table.EE[2] == pytest.approx(2.8 / 0.4)
    text = " ".join(str(warning.message) for warning in caught)
    assert (
        "EE of PelagicConsumer is 7" in text and "BenthicPredator produces more than it assimilates" in text
    )


def test_tracers():
    table = balance(
        six_taxa(), {"Benthos": "BenthicConsumer", "All": ["Producer", "Detritus", "PelagicConsumer"]}
    )
    np.testing.assert_allclose(table[["Benthos", "All"]].T, [[0, 0, 0, 1, 0.2, 0.6], [1] * 6])
