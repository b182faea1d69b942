"""The live mass balance, the matrix of diets, the layout's levels, and starting parameters."""

from types import SimpleNamespace

import pytest

from can_ecostate import sample
from can_ecostate.editor.balancing import Balancing, balance_of
from can_ecostate.editor.diets import diet_sums, levels_from_links, paste_diets, set_diet
from can_ecostate.editor.draft import Grid, blank_draft
from can_ecostate.editor.estimates import estimate, preview
from can_ecostate.editor.table_edits import add_fit_tables, set_cell
from can_ecostate.editor.web_edits import add_component, arrange, has_place, move, places
from can_ecostate.errors import InputError
from webs import CAPS, pond

# Invented. Fish eat 2 * 5 = 10 a year, half of it Krill, which produce 4 * 2.5 = 10 and eat 40.
LAKE = blank_draft() | {
    "components": Grid(
        ("Component", "Inside", "Type", "Biomass", "PB", "QB", "EE"),
        (
            ("Algae", 1.0, "producer", None, 10.0, None, 0.9),
            ("Krill", 1.0, "consumer", 4.0, 2.5, 10.0, None),
            ("Fish", 1.0, "consumer", 2.0, 1.0, 5.0, None),
            ("Boats", 0.0, None, None, None, None, None),
        ),
    ),
    "fluxes": Grid(
        ("Flux", "From", "To", "Trophic", "Diet"),
        (
            ("Grazing", "Algae", "Krill", 1.0, 1.0),
            ("Browsing", "Algae", "Fish", 1.0, 0.5),
            ("Hunting", "Krill", "Fish", 1.0, 0.5),
            ("Catch", "Fish", "Boats", 0.0, None),
        ),
    ),
}


def faulty_cells(draft):
    return [(fault["group"], fault["column"]) for fault in balance_of(draft)["faults"]]


def test_the_balance_is_the_one_worked_by_hand():
    shown = balance_of(LAKE)
    groups = shown["groups"]
    assert (shown["status"], shown["faults"]) == ("solved", [])
    assert [groups["Algae"]["Biomass"], groups["Krill"]["EE"], groups["Fish"]["TL"]] == pytest.approx(
        [45 / 9, 0.5, 2.5]
    )
    assert [shown["flows"][name] for name in ("Grazing", "Hunting")] == pytest.approx([40, 5])


def test_each_fault_has_its_cell():
    overeaten = set_cell(LAKE, "components", 2, "Biomass", "6")[0]
    assert faulty_cells(overeaten) == [("Krill", "EE")]
    assert "The EE of Krill is 1.5" in balance_of(overeaten)["faults"][0]["message"]
    assert faulty_cells(set_diet(LAKE, "Krill", "Fish", "0.3")[0]) == [("Fish", "Diet")]
    unreadable = set_cell(LAKE, "components", 1, "PB", "fast")[0]
    assert balance_of(unreadable)["status"] == "unsolved" and faulty_cells(unreadable) == [("Krill", "PB")]


def test_a_web_without_a_balance_can_get_the_columns():
    draft = add_component(blank_draft(), "Cod", True)[0]
    assert balance_of(draft)["status"] == "none"
    assert balance_of(add_fit_tables(draft)[0])["status"] == "unsolved"


def test_levels_follow_the_links_and_a_fishery_stands_above_its_catch():
    assert levels_from_links(LAKE) == [1, 2, 2.5, 3.5]
    assert levels_from_links(blank_draft()) == []


def test_a_share_adds_its_flux_and_a_blank_keeps_one():
    draft, line = set_diet(LAKE, "Fish", "Fish", "0,1")
    assert draft["fluxes"].rows[-1] == ("Fish_Fish", "Fish", "Fish", 1, 0.1) and "added the flux" in line
    assert set_diet(draft, "Fish", "Fish", "")[0]["fluxes"].cells("Diet")[-1] == 0
    assert set_diet(LAKE, "Fish", "Krill", "")[0] == LAKE


def test_a_pasted_block_keeps_its_blank_rows_and_columns():
    names = ["Algae", "Krill", "Fish"], ["Krill", "Fish"]
    draft = paste_diets(LAKE, *names, "\t\r\n\t0.75\r\n\t0.25\r\n")[0]
    assert draft["fluxes"].cells("Diet") == [0, 0, 0.75, None, 0.25]
    assert diet_sums(draft) == {"Krill": 0, "Fish": 1}
    for text, advice in (("1\t1\t1", "without names or sums"), ("1\t30%", "as 0.3"), ("-1\t1", "negative")):
        with pytest.raises(InputError, match=advice):
            paste_diets(LAKE, *names, text)


def test_a_web_arranges_itself_until_something_is_moved():
    assert not any(has_place(add_component(LAKE, "Seals", True)[0]))
    moved = move(LAKE, "Fish", 0.1, 0.2, shown={"Fish": [0.5, 0.5], "Krill": [0.7, 0.6]})[0]
    assert places(moved)[1:3] == [[0.7, 0.6], [0.1, 0.2]]
    assert all(has_place(add_component(moved, "Seals", True)[0]))
    assert not any(has_place(arrange(moved)[0]))


def test_starting_parameters_follow_the_allometry_and_are_recorded():
    draft = set_cell(LAKE, "components", 2, "AssimilationE", "0.8")[0]
    draft = set_cell(draft, "components", 1, "Digestibility", "0.5")[0]
    # At 16 kg, the weight to the power -1/4 is one half.
    form = {"name": "Fish", "taxon": "endotherm", "weight": "16000"}
    expected = {"Inertia": 3.43 / 2, "OtherLosses": 54.9 / 2, "Satiation": 89.2 / 2 / (0.8 * 0.5)}
    assert preview(draft, **form)["values"] == pytest.approx(expected, rel=5e-3)
    grid = estimate(draft, **form, parameters=["Satiation"])[0]["components"]
    assert grid.cells("Satiation")[2] == pytest.approx(111.5, abs=0.5) and "Inertia" not in grid.columns
    assert "(endotherm, 16000 g) after Yodzis" in grid.cells("ParameterSource")[2]
    assert preview(draft, **form)["hint"] == ""
    assert "could only shrink" in preview(draft, **form | {"taxon": "vertebrate ectotherm"})["hint"]
    assert "above 0" in preview(draft, **form | {"weight": "-3"})["hint"]


@pytest.mark.filterwarnings("ignore:The 40 draws")
def test_without_a_balance_the_flows_are_the_means_of_the_draws():
    result = sample(pond(*CAPS), draws=40, chains=2, seed=1)
    draws = SimpleNamespace(after=SimpleNamespace(result=result))
    flows = Balancing(draws).answers()["flows"]()
    assert list(flows) == list(result.model.fluxes) and min(flows.values()) > 0
