"""Conflicts in people's terms, how sure a constraint is, and the form for rates. All webs are invented."""

from dataclasses import replace
from unittest.mock import Mock

import pytest

from can_ecostate import InputError, check
from can_ecostate.editor import concessions, verdict, verdict_job
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.checking import check_formula
from can_ecostate.editor.claims import conflict_in_words
from can_ecostate.editor.constraint_edits import add_constraint, relax, set_sureness
from can_ecostate.editor.draft import Grid, draft_of, model_of
from can_ecostate.editor.forms import formula_from
from can_ecostate.editor.part import Scene
from can_ecostate.editor.relaxing import proven
from can_ecostate.editor.sureness import tolerances
from can_ecostate.editor.table_edits import set_cell
from can_ecostate.model.model import sheets_of
from webs import CAPS, limits, pond

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def drafted(*formulas, **options):
    return draft_of(sheets_of(pond(*formulas, **options)))


def judged(draft):
    messages = []
    verdict_job.verdict(lambda kind, content: messages.append((kind, content)), draft, "pond")
    return messages


def claims_of(draft):
    return {claim.id: claim for kind, claim in judged(draft) if kind == "claim"}


# Fish[t+1] = Fish[t] + Food / 2 - Catch, and Survey is 10.5, 11.5 and 12.5.
@pytest.mark.parametrize(
    ("formulas", "options", "needed"),
    [
        (("Fish <= 20", "Fish >= 70"), {}, {"C1": [70], "C2": [20]}),
        (("Fish <= 9", "0.8 * Survey <= Fish <= Survey * 1.2"), {}, {"C1": [10], "C2": [9 / 12.5]}),
        (("Fish <= 20", "Fish = 30"), {}, {"C1": [30], "C2": [20]}),
        (("Catch <= 0", "Catch >= 2"), {}, {"C1": [2], "C2": [0]}),
        (("DeltaFish >= -1", "DeltaFish <= -3"), {}, {"C1": [-3], "C2": [-1]}),
        # Two years share a growth of 10, so each needs 5: not 4 in one and 6 in the other.
        (("Food <= 8", "Fish[2000] <= 10", "Fish[2002] >= 20"), {}, {"C1": [10], "C2": [12], "C3": [18]}),
        (("Food >= 3 * Fish", "Fish >= 4", "Food <= 8"), {}, {"C1": [2], "C2": [8 / 3], "C3": [12]}),
        (("Catch / Fish <= 0.1", "Catch >= 3", "Fish <= 20"), {}, {"C1": [0.15], "C2": [2], "C3": [30]}),
        # Growth compounds: (1 + rate / 2)^2 = 4.
        (
            ("Food <= 1 * Fish", "Fish[2000] <= 1", "Fish[2002] >= 4"),
            {},
            {"C1": [2], "C2": [4 / 2.25], "C3": [2.25]},
        ),
        (("Food >= 8", "Fish <= 2", "Catch <= 99"), {"Satiation": 3.0}, {"satiation_Fish": [4 / 3]}),
        # The band must widen both ways, by the larger share: 6 / 10.
        (("10 <= Fish <= 12", "Fish[2000] <= 4", "Fish[2002] >= 15"), {}, {"C1": [4, 12 * 1.6]}),
    ],
)
def test_each_claim_gives_as_far_as_the_closed_form_says(formulas, options, needed):
    draft = drafted(*formulas, **options)
    claims = claims_of(draft)
    for name, numbers in needed.items():
        claim = claims[name]
        assert claim.outlook == "enough"
        assert [limit.needed for limit in claim.limits] == pytest.approx(numbers, rel=1e-4, abs=1e-9)
        proposed = [str(limit.proposed) for limit in claim.limits]
        assert check(model_of(concessions.give_way(draft, claim, [], proposed, "")[0])).status != "infeasible"


def test_a_claim_that_cannot_end_the_conflict_alone_says_so():
    draft = drafted("Fish <= 20", "Fish <= 30", "Fish >= 70")
    claims = claims_of(draft)
    (cap,) = claims.keys() - {"C3"}
    assert (claims["C3"].outlook, claims["C3"].limits[0].needed) == ("enough", pytest.approx(20))
    assert (claims[cap].outlook, set(claims[cap].remaining)) == ("not alone", {"C1", "C2", "C3"} - {cap})
    assert "cannot end the conflict alone" in " ".join(conflict_in_words([claims[cap]], draft)["story"])


@pytest.fixture(scope="module")
def dispute():
    draft, _ = set_cell(drafted(*CAPS), "constraints", 0, "Proposer", "Bo")
    draft, _ = add_constraint(draft, "Fish >= 70", "", "Anna", "The 2001 cruise")
    return draft, claims_of(draft)


def test_the_verdict_comes_first_and_the_story_names_people(dispute):
    draft, claims = dispute
    assert judged(draft)[0][0] == "verdict"
    story = conflict_in_words(list(claims.values()), draft)["story"]
    assert story[0] == "Anna (C4) and Bo (C1) cannot both be right."
    assert story[1] == (
        "Anna (C4): Each year, the biomass of Fish is at least 70. Reason: The 2001 cruise. "
        "To end the conflict alone, its lower limit must go from 70 to 20 (-71.4%)."
    )


def test_the_claim_stays_on_record_and_the_new_limit_is_nobodys(dispute):
    draft, claims = dispute
    agreed, line = concessions.give_way(draft, claims["C4"], [claims["C1"]], ["15"], "")
    assert line == "In a conflict, Anna (C4) gave way to Bo (C1): 'Fish >= 70' becomes 'Fish >= 15'"
    rows = model_of(agreed).table("constraints").set_index("Id")
    assert rows.loc["C4", ["Constraint", "Proposer", "Active"]].tolist() == ["Fish >= 70", "Anna", 0]
    assert rows.Proposer.isna()["C4_agreed1"] and not list(cautions(agreed))
    assert limits(model_of(agreed), "Fish", 2001) == pytest.approx((15, 20))
    assert list(cautions(concessions.give_way(draft, claims["C4"], [], ["20"], "")[0]))
    in_one_year = concessions.give_way(draft, claims["C4"], [], ["15"], "2001")[0]["constraints"]
    assert in_one_year.names("Time-range")[3:] == ["c(2000,2002)", "2001"]
    for typed, years, fault in (("80", "", "no looser"), ("", "", "blank"), ("15", "1990", "2000")):
        with pytest.raises(InputError, match=fault):
            concessions.give_way(draft, claims["C4"], [], [typed], years)


@pytest.mark.parametrize(("sure", "strained"), [("10%", {"C1", "C4"}), ("factor of 5", set())])
def test_a_soft_claim_that_is_far_off_is_reported(dispute, sure, strained):
    draft, claims = dispute
    soft, line = concessions.soften(draft, claims["C4"], [claims["C1"]], sure)
    sent = dict(judged(soft))
    assert "Anna (C4) gave way" in line and sent["verdict"]["status"] == "feasible"
    assert set(sent["strain"][0]) == strained
    assert sent["strain"][1] == pytest.approx(12.528 if strained else 0, rel=1e-3)  # log(70 / 20) / 0.1


def test_a_model_of_format_1_is_brought_up_to_date_unless_that_changes_its_fit():
    old = drafted(*CAPS) | {"settings": Grid(("Setting", "Value"), (("format", "1"),))}
    assert not check_formula(old, "Fish >= 5", sure="30%")["faults"]
    assert tolerances(set_sureness(old, 0, "10%")[0]) == [0.1, 0, 0]
    fitted = old | {"components": old["components"].with_columns("Type", "PB")}
    with pytest.raises(InputError, match="format 1"):
        set_sureness(fitted, 0, "10%")


def test_a_relaxation_that_misses_some_years_is_spread_to_all_and_one_too_small_is_not_offered():
    draft = drafted(*CAPS, "Fish >= 70")
    changes = dict(judged(draft))["relaxation"][0]
    assert len(changes) > 1 and proven(draft, changes) == changes
    spread = proven(draft, changes[:1])
    assert dict(judged(relax(draft, spread)[0]))["verdict"]["status"] == "feasible"
    too_small = [replace(change, needed=(change.value + change.needed) / 2) for change in changes]
    assert proven(draft, too_small) == ()


def test_how_sure_is_set_read_out_and_refused_where_it_would_do_nothing():
    draft, _ = add_constraint(drafted(*CAPS, "DeltaFish >= 0"), "Fish >= 5", "", "", "", "factor of 2")
    assert tolerances(draft) == [0, 0, 0, 0, 0.693]
    assert tolerances(set_sureness(draft, 4, "")[0]) == [0] * 5
    assert check_formula(draft, "Fish >= 5", sure="30%")["reading"].endswith("within about 30%.")
    old = draft | {"settings": Grid(("Setting", "Value"), (("format", "1"),))}
    assert tolerances(old) == [0] * 5 and check_formula(old, "Fish >= 5", sure="30%")["faults"]
    refused = [
        (old, 0, "10%", "format 1"),
        (draft, 3, "10%", "cannot be soft"),
        (draft, 0, "30", "% missing"),
    ]
    for model, row, text, fault in refused:
        with pytest.raises(InputError, match=fault):
            set_sureness(model, row, text)


@pytest.mark.parametrize(
    ("rate", "low", "high", "name", "year", "expected"),
    [
        ("eats", "2", "4", "Food", 2000, (20, 40)),
        ("caught", "10", "25%", "Catch", 2000, (1, 2.5)),
        ("change", "-20", "50", "Fish", 2001, (8, 15)),
    ],
)
def test_a_rate_limits_what_it_says(rate, low, high, name, year, expected):
    draft = drafted("Fish[2000] = 10", "Food <= 900", "Catch <= 900")
    formula = formula_from(draft, "rate", {"subject": "Fish", "rate": rate, "low": low, "high": high})
    assert limits(model_of(add_constraint(draft, formula, "", "", "")[0]), name, year) == pytest.approx(
        expected
    )
    assert not check_formula(draft, formula, sure="10%")["faults"]


def test_a_rate_of_a_flow_that_the_web_lacks_gets_a_hint():
    with pytest.raises(InputError, match="nothing eats Fish"):
        formula_from(drafted(*CAPS), "rate", {"subject": "Fish", "rate": "eaten", "high": "5"})


def test_only_a_large_web_tells_its_steps_and_they_precede_the_verdict():
    kinds = [kind for kind, _ in judged(drafted(*CAPS, years=1000))]
    assert kinds == ["step", "step", "step", "verdict"]
    assert [kind for kind, _ in judged(drafted(*CAPS))] == ["verdict"]


def test_a_large_model_has_the_same_amounts_as_the_closed_form():
    """4,200 unknowns go to the interior-point method. A cap of one year leaves the next 20 + 8 / 2."""
    draft = drafted(
        "Fish <= 90", "Food <= 8", "Catch <= 3", "Fish[2000] <= 20", "Fish[2001] >= 30", years=1400
    )
    needed = {
        name: claim.limits[0].needed for name, claim in claims_of(draft).items() if claim.outlook == "enough"
    }
    assert needed == pytest.approx({"C2": 20, "C4": 26, "C5": 24}, rel=1e-4)


def test_a_check_does_not_queue_behind_a_slow_one_that_it_supersedes(monkeypatch):
    busy, spare = Mock(), Mock()
    monkeypatch.setattr(verdict, "Worker", Mock(side_effect=[busy, spare]))
    part, draft = verdict.Verdict(), drafted(*CAPS, years=1000)
    part.follow(Scene(draft, "pond"))
    hear = busy.submit.call_args.args[2]
    hear("step", "Step 2")
    assert part.shown["step"] == "Step 2"
    part.follow(Scene(add_constraint(draft, "Fish >= 1", "", "", "")[0], "pond"))
    hear("failed", "Too late.")
    assert (busy.submit.call_count, busy.cancel.call_count, spare.submit.call_count) == (1, 1, 1)
    assert part.shown["status"] == "checking"
