"""The editor must not mislead: what it says of lost years, eased limits, stale rows and assumed levels."""

import pytest

from balanced_webs import six_taxa
from can_ecostate import InputError, check, derive, write_model
from can_ecostate.editor import verdict_job
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.constraint_edits import add_constraint, relax
from can_ecostate.editor.draft import blank_draft, draft_of, model_of
from can_ecostate.editor.forms import formula_from
from can_ecostate.editor.log_lines import Loss
from can_ecostate.editor.renaming import rename
from can_ecostate.editor.series_edits import import_series, set_years
from can_ecostate.editor.session import Session
from can_ecostate.editor.table_edits import set_cell
from can_ecostate.model.model import sheets_of
from webs import CAPS, pond

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
PASTE = "Year\tSurvey\n1990\t1\n1991\t2\n1992\t3"


def drafted(model):
    return draft_of(sheets_of(model))


def sent_by(task, *arguments):
    messages = []
    task(lambda kind, content: messages.append((kind, content)), *arguments)
    return messages


def test_a_first_paste_gives_a_new_model_its_years():
    draft, line = import_series(blank_draft(), PASTE)
    assert draft["series"].cells("Year") == [1990, 1991, 1992]
    assert not isinstance(line, Loss)


def test_years_that_are_left_out_are_a_loss():
    draft, line = import_series(set_years(blank_draft(), 1991, 1995)[0], PASTE)
    assert draft["series"].cells("Survey") == [2, 3, None, None, None]
    assert isinstance(line, Loss) and "Left out 1990" in line


def test_an_eased_limit_is_nobodys_claim_and_the_claim_stays_on_record():
    draft, _ = add_constraint(drafted(pond(*CAPS)), "Fish >= 21", "", "Survey team", "From the 2001 cruise")
    draft, _ = set_cell(draft, "constraints", 0, "Proposer", "Modellers")
    assert not list(cautions(draft))
    eased, _ = relax(draft, check(model_of(draft)).relaxation)
    table = model_of(eased).table("constraints").set_index("Id")
    (new,) = table.index[table.index.str.contains("eased")]
    old = new.removesuffix("_eased1")
    before = model_of(draft).table("constraints").set_index("Id").loc[old]
    assert table.loc[old].drop("Active").equals(before.drop("Active"))
    assert (table.Active[old], table.Active[new], table.Proposer.isna()[new]) == (0, 1, True)
    assert before.Constraint in table.Comment[new]
    (caution,) = cautions(eased)
    assert caution.startswith(f"{new} gave way only just enough")


def test_derived_rows_are_stale_while_an_input_differs(tmp_path):
    write_model(derive(six_taxa(1983)), tmp_path / "web")
    session = Session(tmp_path / "web")
    pb = str(session.draft["components"].cells("PB")[0])

    def is_stale_after(change):
        session.edit("tab", change)
        return any("have not followed" in caution for caution in cautions(session.draft))

    assert not is_stale_after(lambda draft: rename(draft, "Producer", "Algae"))
    assert is_stale_after(lambda draft: set_cell(draft, "components", 0, "PB", "55"))
    assert not is_stale_after(lambda draft: set_cell(draft, "components", 0, "PB", pb))


def test_the_verdict_has_the_imbalances_and_the_derived_rows():
    draft = drafted(six_taxa(1983))
    ((_, sound),) = sent_by(verdict_job.verdict, draft, "web")
    assert sound["imbalances"] == ()
    assert [row[0] for row in sound["derived_rows"]] == derive(six_taxa(1983)).table(
        "constraints"
    ).Id.tolist()
    row = draft["components"].names("Component").index("PelagicConsumer")
    _, overgrazed = sent_by(
        verdict_job.verdict, set_cell(draft, "components", row, "Biomass", "0.01")[0], "web"
    )[0]
    assert any("The EE of PelagicConsumer" in imbalance for imbalance in overgrazed["imbalances"])


def test_a_rename_reaches_the_fluxes_that_are_named_after_their_ends():
    draft, _ = add_constraint(drafted(six_taxa(1983)), "Producer_PelagicConsumer <= 9", "", "", "")
    model = model_of(rename(draft, "PelagicConsumer", "Krill")[0])
    assert {"Producer_Krill", "Krill_PelagicPredator", "PelagicCatch"} <= set(model.fluxes)
    assert model.table("constraints").Constraint.tolist() == ["Producer_Krill <= 9"]


def test_a_percentage_is_taken_as_one_or_gets_the_right_advice():
    draft = drafted(pond(*CAPS))
    assert formula_from(draft, "diet", {"subject": "Food", "high": "30 %"}).endswith("<= 0.3")
    with pytest.raises(InputError, match=r"write it as 0\.3\."):
        formula_from(draft, "range", {"subject": "Fish", "high": "30%"})
