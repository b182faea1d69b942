"""The side panel's numbers: what sets a scale, what an edit changed, and which draws are shown together."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from balanced_webs import six_taxa
from can_ecostate import InputError, analysis, derive, make_model, sample
from can_ecostate.analysis.data_and_limits import data_and_limits
from can_ecostate.can.polytope import build_constraints
from can_ecostate.editor import draws, draws_job
from can_ecostate.editor.changes import changes
from can_ecostate.editor.draft import draft_of, model_of, substance
from can_ecostate.editor.drawn import Drawn, Pieces, send_in_pieces
from can_ecostate.editor.envelopes import envelopes
from can_ecostate.editor.part import Pinned, Scene
from can_ecostate.editor.scales import in_words, scale_of
from can_ecostate.model.model import sheets_of
from webs import CAPS, pond, pond_tables

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def drafted(model):
    return draft_of(sheets_of(model))


def scale_line(model, name):
    typical = draws_job.typical_of(sample(model, 200, seed=1))
    scale = scale_of(build_constraints(model), data_and_limits(model, name), typical, "uniform")
    return in_words(scale, drafted(model))


@pytest.mark.parametrize(
    ("formulas", "name", "words", "assumed"),
    [
        (CAPS, "Fish", "an assumed limit, C1 (proposed by Ann)", True),
        (("Fish <= 20", "Food <= Fish", "Catch <= 0.1 * Fish"), "Catch", "an assumed limit, C1", True),
        ((*CAPS, "Fish <= 1.2 * Survey"), "Fish", "Scale set by data: Survey.", False),
        ((*CAPS, "Survey / 5 <= Fish <= 5 * Survey"), "Fish", "an assumed limit, C1", True),
        ((*CAPS, ("Fish = Survey", "2000")), "Fish", "Survey, in 2000. In other years by", False),
        (("Fish <= Survey", "Food <= Fish", "Catch <= 0.1 * Fish"), "Catch", "Survey, through C1", False),
    ],
)
def test_what_sets_the_scale_of_a_written_model(formulas, name, words, assumed):
    tables = pond_tables(*formulas)
    tables["constraints"]["Proposer"] = "Ann"
    line = scale_line(make_model(**tables), name)
    assert words in line["words"] and line["assumed"] == assumed


def test_a_level_that_no_data_set_is_marked():
    model = six_taxa(1983)
    model = derive(
        model.with_tables(observations=model.table("observations").query("Target != 'BenthicConsumer'"))
    )
    assert "assumed limit, band_BenthicConsumer" in scale_line(model, "BenthicConsumer")["words"]
    assert not scale_line(model, "PelagicPredator")["assumed"]


@pytest.fixture(scope="module")
def web():
    return derive(six_taxa(1987))


def profile(model, seed):
    return draws_job.summary_of(sample(model, 1000, seed=seed))[0]


def test_resampling_one_model_changes_nothing(web):
    profiles = [profile(web, seed) for seed in range(4)]
    assert not np.allclose(*(found.yearly["PelagicPredator", "biomass"] for found in profiles[:2]))
    for other in profiles[1:]:
        assert not any(changes(profiles[0], other).values())


def test_a_real_change_is_found_with_its_size():
    """With no fluxes to speak of, Fish is uniform below its cap: a cap of 20 to one of 14 is -30%."""
    old, new = (profile(pond(f"Fish <= {cap}", "Food <= 0.001", "Catch <= 0.001"), cap) for cap in (20, 14))
    (fish,) = changes(old, new)["groups"]
    assert fish["name"] == "Fish" and fish["size"] == pytest.approx(np.log(20 / 14), abs=4 * 0.026)


def test_a_change_of_control_is_found():
    """Growth is Food / 2 - Catch, so whichever varies more is what it correlates with."""
    old, new = (
        profile(pond("90 <= Fish <= 110", f"Food <= {food}", f"Catch <= {catch}", years=8), food)
        for food, catch in ((8, 1), (2, 4))
    )
    (fish,) = changes(old, new)["control"]
    assert (fish["name"], fish["view"]) == ("Fish", "control") and fish["size"] > 0.5


def test_charts_from_the_pieces_agree_with_the_analysis_of_the_whole(web):
    result, pieces = sample(web, 100, seed=1), Pieces()
    emptied = send_in_pieces(lambda _, piece: pieces.add(*piece), result)
    drawn, members = (
        Drawn(pieces.whole(emptied), False, {}, "uniform", {}),
        ["PelagicConsumer", "PelagicPredator"],
    )
    rates = analysis.rates(analysis.select(result, groups={"Both": members})).sel(component="Both")
    for view in ("consumption", "fishing_mortality", "natural_mortality"):
        (chart,) = envelopes(None, drawn, members, view, True)["charts"]
        assert_allclose(chart["after"]["median"], rates[view].median("draw"), rtol=1e-5)


def test_a_component_with_no_fluxes_has_rates():
    tables = pond_tables(*CAPS, "Snails <= 4")
    tables["components"].loc[3] = {"Component": "Snails", "Inside": 1, "AssimilationE": 1, "OtherLosses": 0.1}
    drawn = Drawn(sample(make_model(**tables), 50, seed=1), False, {}, "uniform", {})
    (chart,) = envelopes(None, drawn, ["Snails"], "growth_rate", False)["charts"]
    assert_allclose(chart["after"]["median"], -0.1, rtol=1e-5)


class Panel:
    """The part, with a worker that does each job when told to."""

    def __init__(self, monkeypatch):
        self.waiting, self.done = [], []
        worker = SimpleNamespace(submit=lambda *job: self.waiting.append(job), cancel=self.waiting.clear)
        monkeypatch.setattr(draws, "Worker", lambda *_, **__: worker)
        self.verdict = SimpleNamespace(listeners=[], shown={"status": "feasible"})
        self.part = draws.Draws(self.verdict)

    def show(self, model, pinned=None):
        draft = drafted(model)
        self.part.follow(Scene(draft, "pond", pinned and Pinned("Old", drafted(pinned))))
        self.verdict.listeners[0](substance(draft), model_of(draft))
        return self.fish()

    def fish(self):
        while self.waiting:
            job, arguments, receive = self.waiting.pop()
            self.done.append(job.__name__)
            job(receive, *arguments)
        return self.part.answers()["envelopes"](["Fish"], "amount", False)["charts"][0]


def test_the_pinned_version_is_sampled_once_and_after_the_draft(monkeypatch):
    panel, pinned = Panel(monkeypatch), pond(*CAPS)
    panel.show(pond(*CAPS, "Fish <= 5"), pinned)
    fish = panel.show(pond(*CAPS, "Fish <= 10"), pinned)
    assert [job for job in panel.done if job != "scales"] == ["draws", "pinned_draws", "draws"]
    assert max(fish["before"]["high"]) < 5 < max(fish["after"]["high"]) < 10 < max(fish["pinned"]["high"])
    assert "pinned" not in panel.show(pinned, pinned) and panel.done.count("draws") == 2


def test_two_measures_are_never_overlaid(monkeypatch):
    """With no fluxes to speak of, the median from 1 to 100 is 50.5 if uniform, and 10 if flat in the log."""
    panel, small = Panel(monkeypatch), ("Food <= 0.001", "Catch <= 0.001")
    panel.show(pond("1 <= Fish <= 50", *small))
    uniform = panel.show(pond("1 <= Fish <= 100", *small), pond("1 <= Fish <= 400", *small))
    panel.part.actions()["set_measure"]("neutral")
    assert panel.part.after is panel.part.before is panel.part.pinned is None
    neutral = panel.fish()
    assert "before" in uniform and "before" not in neutral
    assert uniform["after"]["median"][0] > 40 and neutral["after"]["median"][0] < 25
    assert uniform["pinned"]["median"][0] > 160 and neutral["pinned"]["median"][0] < 60
    with pytest.raises(InputError, match="Choose uniform or neutral"):
        panel.part.actions()["set_measure"]("other")


def test_soft_constraints_count_in_the_draws(monkeypatch):
    tables = pond_tables(*CAPS, "Fish = 5")
    tables["constraints"]["Tolerance"] = [None, None, None, 0.1]
    fish = Panel(monkeypatch).show(make_model(**tables))["after"]
    assert 3.5 < min(fish["low"]) < 4.7 and 5.3 < max(fish["high"]) < 7
