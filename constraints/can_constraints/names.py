"""Check every name of a formula before it is evaluated, so that all faults are reported together."""

from collections.abc import Iterator
from typing import NamedTuple

from can_constraints.errors import Fault, FormulaError
from can_constraints.limits import MAX_ALIAS_DEPTH, MAX_DEPTH
from can_constraints.scope import Scope
from can_constraints.syntax import Node, parse

_MOST_FAULTS = 50
_TOO_MANY_ALIASES = f"aliases nest more than {MAX_ALIAS_DEPTH} deep. Spell some out."
_TOO_DEEP = f"with its aliases spelt out, this nests more than {MAX_DEPTH} operations deep. Simplify it."


class _Depth(NamedTuple):
    """How far a term reaches down."""

    operations: int = 0
    aliases: int = 0


def checked_tree(text: str, scope: Scope, alias: str | None = None) -> Node:
    """Parse a formula, and refuse it if it or an alias that it uses has a bad name or is circular."""
    tree, checker = parse(text, alias), _Checker()
    checker.check(tree, scope, (alias,) if alias else (), 0)
    if checker.faults:
        raise FormulaError(*checker.faults)
    return tree


class _Checker:
    def __init__(self) -> None:
        self.faults: dict[Fault, None] = {}
        self._done: dict[str, _Depth] = {}

    def check(self, node: Node, scope: Scope, path: tuple[str, ...], above: int) -> _Depth:
        """The term stands within the aliases of ``path``, and under so many operations."""
        if len(self.faults) >= _MOST_FAULTS:
            return _Depth()
        if above > MAX_DEPTH:
            return self._refuse(node, _TOO_DEEP)
        if node.kind == "name":
            return self._name(node, scope, path, above)
        over_members = node.kind == "call" and node.name == "sum" and scope.members is not None
        scopes = (scope.members or ()) if over_members else (scope,)
        operations = aliases = 0
        for inner_scope in scopes:
            for part in node.parts:
                below = self.check(part, inner_scope, path, above + 1)
                operations, aliases = max(operations, below.operations + 1), max(aliases, below.aliases)
        return _Depth(operations, aliases)

    def _name(self, node: Node, scope: Scope, path: tuple[str, ...], above: int) -> _Depth:
        objection = scope.objection(node.name)
        if objection:
            return self._refuse(node, objection)
        _, name = scope.split(node.name) or ("", "")
        definition = scope.names[name]
        if not isinstance(definition, str):
            return _Depth()
        if name not in self._done:
            if name in path or len(path) >= MAX_ALIAS_DEPTH:
                circle = " -> ".join(_circle(path, name, scope))
                message = f"aliases are defined in a circle: {circle}. Spell one of them out."
                return self._refuse(node, message if circle else _TOO_MANY_ALIASES)
            try:
                below = self.check(parse(definition, name), scope, (*path, name), above + 1)
            except FormulaError as error:
                self.faults |= dict.fromkeys(error.faults)
                below = _Depth()
            self._done[name] = _Depth(below.operations + 1, below.aliases + 1)
        depth = self._done[name]
        if not self.faults and len(path) + depth.aliases > MAX_ALIAS_DEPTH:
            return self._refuse(node, _TOO_MANY_ALIASES)
        if not self.faults and above + depth.operations > MAX_DEPTH:
            return self._refuse(node, _TOO_DEEP)
        return depth

    def _refuse(self, node: Node, message: str) -> _Depth:
        self.faults[Fault(node.span, message)] = None
        return _Depth()


def _circle(path: tuple[str, ...], name: str, scope: Scope) -> list[str]:
    """The first circle of aliases that the path runs into by this name, however long; empty if none."""
    # A depth-first search: each alias on the trail, with the aliases in it that are still to be followed.
    trail: dict[str, Iterator[str]] = {alias: iter(()) for alias in path} | {path[-1]: iter((name,))}
    cleared = set()
    while trail:
        following = next(trail[next(reversed(trail))], None)
        if following is None:
            finished, _ = trail.popitem()
            cleared.add(finished)
        elif following in trail:
            names = list(trail)
            return [*names[names.index(following) :], following]
        elif following not in cleared:
            trail[following] = _aliases_in(following, scope)
    return []


def _aliases_in(alias: str, scope: Scope) -> Iterator[str]:
    try:
        tree = parse(str(scope.names[alias]), alias)
    except FormulaError:
        return
    for node in tree.walk():
        known = scope.split(node.name) if node.kind == "name" else None
        if known is not None:
            _, name = known
            if isinstance(scope.names[name], str):
                yield name
