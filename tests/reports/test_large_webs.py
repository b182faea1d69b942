"""What keeps the report of a large web readable."""

import re

import numpy as np
import pandas as pd
import pytest

from balanced_webs import settings
from can_ecostate import analysis, make_model, plots, simulate, write_report
from can_ecostate.reports.by_group import groups_of
from can_ecostate.reports.sample import exhibits

PREY = [f"Alga {number:02}" for number in range(1, 25)]


@pytest.fixture(scope="module")
def selection():
    """One grazer of 24 algae, which takes half of its food from the first and a quarter from the second."""
    components = pd.DataFrame({"Component": PREY, "Type": "producer", "Biomass": 10.0, "PB": 5.0})
    components.loc[len(PREY), ["Component", "Type", "Biomass", "PB", "QB"]] = "Grazer", "consumer", 2, 1, 5
    diet = [0.5, 0.25, *[0.25 / 22] * 22]
    model = make_model(
        components=components.assign(Inside=1),
        fluxes=pd.DataFrame({"Flux": [f"Meal{n}" for n in range(24)], "From": PREY, "Diet": diet}).assign(
            To="Grazer", Trophic=1
        ),
        series=pd.DataFrame({"Year": [2000, 2001, 2002]}),
        settings=settings(balance="ecopath"),
    )
    return analysis.select(simulate(model))


def test_each_group_has_its_diet_and_takers(selection):
    first, *_, grazer = groups_of(selection, []).values()
    assert (first.name, first.eats, first.taken_by) == ("Alga 01", [], [("Grazer", 1)])
    assert grazer.eats[:2] == [("Alga 01", pytest.approx(0.5)), ("Alga 02", pytest.approx(0.25))]


def test_every_link_leads_somewhere_and_each_group_has_a_section(selection, tmp_path):
    write_report(selection, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert set(re.findall(r'href="#([^"]*)', page)) <= set(re.findall(r' id="([^"]*)', page))
    sections = dict(re.findall(r'class="group" id="[^"]*"><h3>(.*?)</h3>(.*?)</section>', page, re.DOTALL))
    assert list(sections) == [*PREY, "Grazer"]
    assert 'aria-label="Biomass"' in sections["Grazer"] and "Alga 02" in sections["Grazer"]


def test_only_the_biomass_is_open(selection):
    sections = exhibits(selection, analysis.trophic_control(selection), pd.DataFrame(), ["Grazer"])
    is_open = [exhibit.name for section in sections.values() for exhibit in section if not exhibit.folded]
    assert is_open == ["biomass", "formula_1"]


def test_a_stack_of_many_layers_names_its_largest_and_sums_the_rest(selection):
    figure = plots.shares(analysis.diets(selection))
    (panel,) = figure.axes
    named = [label.get_text() for label in panel.get_legend().get_texts()]
    assert (figure.legends, named[0], named[-2:]) == ([], "(others)", ["Alga 02", "Alga 01"])
    tops = [layer.get_paths()[0].vertices[:, 1].max() for layer in panel.collections]
    np.testing.assert_allclose(tops, [0.5, 0.75, 0.75 + 0.25 / 22, 0.75 + 0.5 / 22, 1])
