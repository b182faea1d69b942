"""The objects in one of R's data files, read within the limits on size. Nothing in them is run."""

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import rdata

from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.io.archives import file_bytes
from can_ecostate.model.limits import require_size

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# R's serial forms begin so: a workspace, and then a single object in binary or in text.
_WORKSPACE, _SINGLE = (b"RDX", b"RDA", b"RDB"), (b"X\n", b"B\n", b"A\n", b"A\r\n")
_CHUNK = 2**22
_REMEDY = "Copy it again, or save the model by itself in R with saveRDS."


def read_r_file(path: Path) -> dict[str, Any]:
    """Give a workspace's lists by name, as dicts; or the one object of an ``.rds`` file, under its name."""
    try:
        content = _unpacked(file_bytes(path), path)
        if not content.startswith(_WORKSPACE + _SINGLE):
            raise bad_input(path, f"this is not one of R's data files. {_REMEDY}")
        with warnings.catch_warnings(action="ignore"):  # Of each class that it does not know.
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=_measured_sequences(path))
            if content.startswith(_SINGLE):
                return {path.stem: rdata.conversion.convert(parsed)}
            return _lists_in(parsed)
    except InputError:
        raise
    except Exception as error:  # The parser meets a fault with any kind of error.
        fault = "this cannot be read: it is damaged, or holds a kind of R object that is not known here."
        raise bad_input(path, f"{fault} {_REMEDY}") from error


def _lists_in(workspace: Any) -> dict[str, Any]:
    """A workspace is a chain of named objects. Others, such as figures and fits, may be beyond the parser."""
    lists, link = {}, workspace.object
    while link.info.type is rdata.parser.RObjectType.LIST:
        value, rest = link.value
        if value.info.type is rdata.parser.RObjectType.VEC:
            with suppress(Exception):
                name = str(rdata.conversion.convert(replace(workspace, object=link.tag)))
                lists[name] = rdata.conversion.convert(replace(workspace, object=value))
        link = rest
    return lists


def _unpacked(content: bytes, path: Path) -> bytes:
    """It is measured before it is kept."""
    for signature, unpacker in _UNPACKERS.items():
        if content.startswith(signature):
            with unpacker(io.BytesIO(content)) as stream:
                while stream.read(_CHUNK):
                    require_size(path, stream.tell(), unpacked=True)
                stream.seek(0)
                return stream.read()
    return content


def _measured_sequences(path: Path) -> dict[bytes, Callable[..., Any]]:
    """R stores 1:n as three numbers, so a tiny file can stand for a huge one."""
    constructors = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    size = 0

    def measured(construct: Callable[..., Any]) -> Callable[..., Any]:
        def construct_if_small(state: Any) -> Any:
            nonlocal size
            size += 40 * abs(int(state.value[0]))  # Each number is a Python object on the way.
            require_size(path, size, unpacked=True)
            return construct(state)

        return construct_if_small

    return {
        name: measured(make) if name.startswith(b"compact") else make for name, make in constructors.items()
    }
