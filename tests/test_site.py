"""The site's own extensions. The whole site is built by .ci/run."""

from importlib import import_module
from pathlib import Path

import pytest
import typer.main
from lxml import etree

from can_ecostate.cli.main import app

pytest.importorskip("sphinx")


@pytest.fixture
def extension(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "docs" / "_site")
    return import_module


def test_a_fraction_is_typeset(extension):
    formula = etree.fromstring(extension("mathml").typeset(r"\frac{a}{\mu} < 1", "block", "page"))
    assert ["".join(part.itertext()) for part in formula.find(".//{*}mfrac")] == ["a", "μ"]


@pytest.mark.parametrize("latex", [r"\farc{a}{b}", r"\frac{a}{b", r"\frac{a}", r"\left( a", "x^", "a & b"])
def test_a_bad_formula_stops_the_build(extension, latex):
    mathml = extension("mathml")
    with pytest.raises(mathml.BadFormula, match="page:3"):
        mathml.typeset(latex, "inline", "page:3")


def test_the_menu_follows_the_index_and_leaves_no_page_out(extension, tmp_path):
    for name in "abcd":
        (tmp_path / f"{name}.md").touch()
    index = tmp_path / "index.md"
    index.write_text("[C](c.md#part), [other](../b.md), [A](a.md), [C again](c.md)")
    assert extension("contents").pages_under(index) == ["c.md", "a.md", "b.md", "d.md"]


def test_the_reference_has_every_option_of_every_command(extension):
    page = "\n".join(extension("from_code").commands())
    sections = dict(section.split("\n", 1) for section in page.split("\n### ")[1:])
    commands = dict(typer.main.get_command(app).commands)
    commands |= {f"cases {name}": command for name, command in commands.pop("cases").commands.items()}
    assert set(sections) == set(commands)
    for name, command in commands.items():
        first_cells = " ".join(line.split(" | ")[0] for line in sections[name].splitlines() if "| `" in line)
        options = {word for each in command.params for word in each.opts if word.startswith("-")}
        assert options <= set(first_cells.replace("`", " ").replace(",", " ").split()), name
    assert "over all chains. | 2000 |" in sections["sample"]
