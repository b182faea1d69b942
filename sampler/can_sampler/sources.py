"""A digest of a module's source, and of all the project's sources that it imports."""

import ast
import hashlib
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple

_PROJECT_PREFIX = "can_"
# An import, to the end of its line or of its brackets. To parse whole files would slow every start.
_IMPORT = re.compile(rb"^[ \t]*((?:from|import)[ \t](?:\\\r?\n|[^\n(#])*(?:\((?:#[^\n]*\n|[^)#])*\))?)", re.M)


class _Source(NamedTuple):
    path: Path
    modified: int
    digest: bytes
    imports: frozenset[str]


def digest_of_sources(module: str) -> str | None:
    """It follows imports, direct or not, within the module's package and the project's others.

    It is None if the files cannot vouch for the code that this process runs: the module has no source, or
    a file has changed since the process first read it.
    """
    followed = (module.partition(".")[0] + ".", _PROJECT_PREFIX)
    digests: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in digests or not f"{name}.".startswith(followed):
            continue
        source = _source_of(name)
        if source is None:  # It is a name within a module.
            continue
        if source.path.stat().st_mtime_ns != source.modified:
            return None
        digests[name] = source.digest
        waiting.extend(source.imports)
    if module not in digests:
        return None
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


@cache
def _source_of(module: str) -> _Source | None:
    """It is found without importing anything."""
    package, *within = module.split(".")
    spec = find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or []:
        stem = Path(folder, *within)
        for path, parent in (
            (stem / "__init__.py", module),
            (stem.with_suffix(".py"), module.rpartition(".")[0]),
        ):
            if path.is_file():
                modified, text = path.stat().st_mtime_ns, path.read_bytes()
                return _Source(
                    path, modified, hashlib.sha256(text).digest(), frozenset(_imports(text, parent))
                )
    return None


def _imports(text: bytes, package: str) -> Iterator[str]:
    """Every dotted name that an import in this text may make use of."""
    for statement in _import_statements(text):
        if isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in statement.names)
        elif isinstance(statement, ast.Import):
            for alias in statement.names:
                parts = alias.name.split(".")
                yield from (".".join(parts[: depth + 1]) for depth in range(len(parts)))


def _import_statements(text: bytes) -> Iterator[ast.stmt]:
    for lines in _IMPORT.findall(text):
        with suppress(SyntaxError):  # A line of a docstring may begin with "from".
            yield from ast.parse(lines).body
