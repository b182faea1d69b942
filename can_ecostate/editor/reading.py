"""A formula in plain words."""

from can_constraints import FormulaError, parse_years
from can_constraints.syntax import Node, parse
from can_constraints.years import format_years
from can_ecostate.editor.vocabulary import Vocabulary
from can_ecostate.model.cells import is_missing

_SIGNS = {
    "<=": "is at most",
    ">=": "is at least",
    "=": "equals",
    "+": "plus",
    "-": "minus",
    "*": "times",
    "/": "divided by",
}
_STRICT = {"<=": "is below", ">=": "is above"}
_FUNCTIONS = {
    "sum": "the total over the years of {}",
    "mean": "the mean over the years of {}",
    "geomean": "the geometric mean of {}",
    "exp": "e to the power {}",
    "log": "the log of {}",
    "sqrt": "the square root of {}",
    "ifelse": "({1} if {0}, and else {2})",
}
_BINDING = {"comparison": 0, "sum": 1, "product": 2}


def reading(formula: str, years: str, vocabulary: Vocabulary) -> str:
    """Empty if it cannot be read yet."""
    try:
        tree = parse(formula)
        when = "Each year" if is_missing(years or None) else f"In {format_years(parse_years(years))}"
    except FormulaError:
        return ""
    sentence = _words(tree, vocabulary)
    return f"{when}, {sentence}." if _is_yearly(tree) else f"{sentence[:1].upper()}{sentence[1:]}."


def unit_words(factors: str, vocabulary: Vocabulary) -> str:
    """What follows a number in a product: `` * Survey`` is "times the series Survey"."""
    return _words(parse(f"1{factors}"), vocabulary).removeprefix("1").strip()


def is_yearly(formula: str) -> bool:
    """Whether it has a row in each year, so that its time range counts."""
    return _is_yearly(parse(formula))


def _is_yearly(node: Node) -> bool:
    if node.kind == "pick" or (node.kind == "call" and node.name in ("sum", "mean", "geomean")):
        return False
    return node.kind == "name" or any(map(_is_yearly, node.parts))


def _words(node: Node, vocabulary: Vocabulary, within: int = 0) -> str:
    """``within`` is how tightly the surrounding terms bind. A looser node keeps its brackets."""
    binding = _BINDING.get(node.kind, 3)
    # A later term binds more tightly than the first, so that a - (b - c) keeps its brackets.
    later = binding if node.kind == "comparison" else binding + 1
    parts = [_words(part, vocabulary, later if n else binding) for n, part in enumerate(node.parts)]
    if node.kind == "number":
        return f"{node.number:.10g}"
    if node.kind == "name":
        return vocabulary.meaning(node.name)
    if node.kind == "pick":
        return f"{parts[0]} in {format_years(node.years)}"
    if node.kind == "call":
        return _FUNCTIONS[node.name].format(*parts)
    if node.kind in ("negative", "power"):
        parts = [
            f"({text})" if part.kind in ("negative", "power", "call") else text
            for part, text in zip(node.parts, parts, strict=True)
        ]
        return f"minus {parts[0]}" if node.kind == "negative" else f"{parts[0]} to the power {parts[1]}"
    # Only a test is strict: a constraint includes its limit however it is written.
    signs = [
        _STRICT[sign] if within and not binding and node.strict[n] else _SIGNS[sign]
        for n, sign in enumerate(node.signs)
    ]
    if node.signs in (("<=", "<="), (">=", ">=")) and not (within and any(node.strict)):
        low, middle, high = parts if node.signs[0] == "<=" else parts[::-1]
        text = f"{middle} is between {low} and {high}"
    else:
        joints = [f" {sign} " if binding or not n else f", which {sign} " for n, sign in enumerate(signs)]
        text = parts[0] + "".join(joint + part for joint, part in zip(joints, parts[1:], strict=True))
    return f"({text})" if binding < within else text
