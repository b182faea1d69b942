"""The unit of a question's answer, from the names in its formula."""

from typing import NamedTuple

from can_constraints import FormulaError
from can_constraints.syntax import Node, parse
from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.model.cells import to_text

_DEEPEST_ALIAS = 8


class _Powers(NamedTuple):
    """Of biomass and of years: a flux is (1, -1)."""

    mass: float
    time: float


class _Unknown(Exception):
    """A series or a parameter states no unit, and a sum of unlike things has none."""


def unit_of(draft: Draft, vocabulary: Vocabulary, formula: str, biomass_unit: str) -> str:
    """Empty for a pure number, and wherever the unit is not certain."""
    aliases = grid_of(draft, "aliases")
    formulas = dict(zip(aliases.names("Alias"), map(to_text, aliases.cells("Formula")), strict=True))
    try:
        powers = _Reader(vocabulary, formulas).powers(parse(formula))
    except (FormulaError, _Unknown):
        return ""
    names = {(1, 0): biomass_unit, (1, -1): f"{biomass_unit} per year".strip(), (0, -1): "per year"}
    return next((name for known, name in names.items() if known == powers), "")


class _Reader(NamedTuple):
    vocabulary: Vocabulary
    aliases: dict[str, str]
    depth: int = 0

    def powers(self, node: Node) -> _Powers:
        if node.kind == "name":
            return self._of_name(node.name)
        if node.kind in ("pick", "negative") or (node.kind == "call" and node.name in ("mean", "geomean")):
            return self.powers(node.parts[0])
        if node.kind == "call" and node.name == "sum":
            mass, time = self.powers(node.parts[0])
            return _Powers(mass, time + 1)
        if node.kind == "product":
            factors = list(map(self.powers, node.parts))
            signs = [1, *(1 if sign == "*" else -1 for sign in node.signs)]
            signed = list(zip(signs, factors, strict=True))
            return _Powers(
                sum(sign * factor.mass for sign, factor in signed),
                sum(sign * factor.time for sign, factor in signed),
            )
        if node.kind == "sum":
            terms = {self.powers(part) for part in node.parts if part.kind != "number"}
            if len(terms) == 1:
                return terms.pop()
        # A number too is unknown: as a factor, it may be there to change the unit.
        raise _Unknown

    def _of_name(self, name: str) -> _Powers:
        resolved = self.vocabulary.resolve(name)
        if resolved is None:
            raise _Unknown
        prefix, word = resolved
        if prefix.endswith("Ratio"):
            return _Powers(0, 0)
        if word.kind == "component" or (word.kind == "derived" and word.after == "End"):
            return _Powers(1, 0)
        if word.kind == "flux" or word.before.endswith("flows"):
            return _Powers(1, -1)
        if word.kind == "alias" and self.depth < _DEEPEST_ALIAS:
            return self._replace(depth=self.depth + 1).powers(parse(self.aliases[word.subject]))
        raise _Unknown
