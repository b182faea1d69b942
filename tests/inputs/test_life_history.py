import pytest

from can_ecostate import ModelWarning, estimate_inertia, estimate_other_losses, estimate_satiation


def test_estimators_give_the_values_in_rcanmodels_tests():
    savage = {"method": "savage", "temperature": 280 - 273.15, "active_fraction": 243 / 365}
    estimates = [
        estimate_inertia("multicellular eukaryote", 2.35e-4, **savage),
        estimate_inertia("invertebrate", 2.35e-4),
        estimate_satiation("invertebrate", 2.35e-4, digestibility=0.65),
        estimate_other_losses("vertebrate ectotherm", 240),
        estimate_other_losses("fish", 240, method="gillooly", temperature=13),
        estimate_other_losses("fish", method="makarieva", temperature=13),
    ]
    assert estimates == pytest.approx([5.491845, 41.78504, 203.3352, 3.286056, 2.648084, 4.791929], rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("inertia", "--taxon", "fish", "--weight", 1), "not one of: endotherm"),
        (
            ("inertia", "--taxon", "vertebrate", "--weight", 1, "--method", "savage", "--temperature", 280),
            "Celsius",
        ),
        (("satiation", "--taxon", "endotherm"), "weight"),
        (("satiation", "--taxon", "endotherm", "--weight", 1, "--temperature", 3), "plays no part"),
    ],
)
def test_bad_life_history_is_refused(run, arguments, complaint):
    code, _, err = run("estimate", *arguments)
    assert code == 2 and complaint in err


def test_an_option_that_a_method_ignores_is_pointed_out():
    with pytest.warns(ModelWarning, match="no use of temperature"):
        estimate_inertia("invertebrate", 1, temperature=5)


@pytest.mark.parametrize(("taxon", "warns"), [("vertebrate ectotherm", True), ("invertebrate", False)])
def test_a_satiation_that_cannot_cover_the_other_losses_gets_a_warning(run, taxon, warns):
    status, _, told = run("estimate", "satiation", "--taxon", taxon, "--weight", "240")
    assert status == 0 and ("could only shrink" in told) == warns
