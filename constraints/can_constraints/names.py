"""Check every name of a formula before it is evaluated, so that all faults are reported together."""

from can_constraints.errors import Fault, FormulaError
from can_constraints.scope import Scope
from can_constraints.syntax import Node, parse

MAX_ALIAS_DEPTH = 30


def checked_tree(text: str, scope: Scope, alias: str | None = None) -> Node:
    """Parse a formula, and refuse it if it or an alias that it uses has a bad name or is circular."""
    tree = parse(text, alias)
    faults: list[Fault] = []
    _check(tree, scope, (alias,) if alias else (), set(), faults)
    if faults:
        raise FormulaError(*dict.fromkeys(faults))
    return tree


def _check(node: Node, scope: Scope, path: tuple[str, ...], done: set[str], faults: list[Fault]) -> None:
    if node.kind == "call" and node.name == "sum" and scope.members is not None:
        for member in scope.members:
            _check(node.parts[0], member, path, done, faults)
        return
    for part in node.parts:
        _check(part, scope, path, done, faults)
    if node.kind != "name":
        return
    if objection := scope.objection(node.name):
        faults.append(Fault(node.span, objection))
        return
    _, name = scope.split(node.name) or ("", "")
    definition = scope.names[name]
    if not isinstance(definition, str) or name in done:
        return
    if name in path:
        circle = " -> ".join((*path[path.index(name) :], name))
        faults.append(Fault(node.span, f"aliases are defined in a circle: {circle}. Spell one of them out."))
    elif len(path) >= MAX_ALIAS_DEPTH:
        faults.append(Fault(node.span, f"aliases nest more than {MAX_ALIAS_DEPTH} deep. Spell some out."))
    else:
        try:
            _check(parse(definition, name), scope, (*path, name), done, faults)
        except FormulaError as error:
            faults.extend(error.faults)
        done.add(name)
