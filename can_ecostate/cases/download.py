"""Get an original file, with its checksum checked: from its public address, a mirror or a folder."""

import hashlib
import io
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from can_ecostate.cases.catalogue import PUBLIC, Original
from can_ecostate.errors import InputError, Problem, bad_input

SOURCE_SETTING, CACHE_SETTING = "CAN_ECOSTATE_CASES", "CAN_ECOSTATE_CACHE"
_SECONDS_OF_SILENCE = 30


class _NotThere(InputError):
    """The server answered, but not with the file, which may yet be at its other address."""


def chosen_source(source: str | PathLike[str] | None) -> str | Path:
    """A base URL as text, or a folder as a path."""
    text = os.fspath(source or os.environ.get(SOURCE_SETTING, "").strip() or PUBLIC)
    if text.lower().startswith(("http://", "https://")):
        return text.rstrip("/")
    if not os.path.isdir(text):  # noqa: PTH112 (Path.is_dir can raise)
        raise bad_input(
            f"{'source' if source else SOURCE_SETTING} {text}",
            "there is no such folder. Give the folder that holds the files, or an address that starts with "
            "http:// or https://.",
        )
    return Path(text)


def addresses(original: Original, base: str) -> list[str]:
    """Where to look, in order. A mirror may also hold the files by their names alone."""
    return [original.address] if base == PUBLIC else [f"{base}/{original.place}", f"{base}/{original.name}"]


def fetch(original: Original, source: str | Path) -> Path:
    """The path of a true copy. A download is kept in the cache; a folder's file is read where it is."""
    if isinstance(source, Path):
        return _from_folder(original, source)
    problems: list[Problem] = []
    for address in addresses(original, source):
        try:
            return _through_cache(original, address)
        except _NotThere as error:
            problems += error.problems
    raise InputError(*problems, _advice(original))


def _from_folder(original: Original, folder: Path) -> Path:
    problems = []
    for path in (folder / original.place, folder / original.name):
        try:
            fault = _difference(original, path.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError as error:
            fault = (
                f"cannot be read ({error.strerror}). Check its permissions, or close it in other programs."
            )
        if not fault:
            return path
        problems.append(Problem(str(path), fault))
    missing = Problem(str(folder), f"this folder holds neither {original.name} nor {original.place}.")
    raise InputError(*(problems or [missing]), _advice(original))


def _through_cache(original: Original, address: str) -> Path:
    """pooch checks a cached file on every use, and moves a download into place only once it is whole."""
    import pooch  # Here, as it can print a warning in a notebook, and a shipped case needs no download.

    cache = Path(os.environ.get(CACHE_SETTING) or pooch.os_cache("can-ecostate"))
    path = cache / original.place

    def downloader(url: str, temporary: str, _: object) -> None:
        Path(temporary).write_bytes(_download(original, url))

    try:
        with _silenced(pooch.get_logger()):
            return Path(
                pooch.retrieve(address, original.sha256, path.name, path.parent, downloader=downloader)
            )
    except OSError as error:
        raise bad_input(
            cache,
            f"the cache of downloads cannot be used ({error.strerror or 'no permission'}). "
            f"Set {CACHE_SETTING} to a folder that you can write to.",
        ) from error


def _download(original: Original, address: str) -> bytes:
    import pooch

    content = io.BytesIO()
    try:
        pooch.HTTPDownloader(chunk_size=2**16, timeout=_SECONDS_OF_SILENCE)(address, content, None)
    except (OSError, ValueError) as error:
        response = getattr(error, "response", None)
        if response is not None:
            fault = f"the server answered '{response.status_code} {response.reason}', and not with the file."
            raise _NotThere(Problem(address, fault)) from error
        fault = f"the download failed ({_cause(error)}). Check the address, your network and any proxy."
        raise InputError(Problem(address, fault), _advice(original)) from error
    fault = _difference(original, content.getvalue())
    if fault:
        raise _NotThere(Problem(address, fault))
    return content.getvalue()


def _difference(original: Original, content: bytes) -> str:
    """How the content differs from the published file; empty if it does not."""
    checksum = hashlib.sha256(content).hexdigest()
    if checksum == original.sha256:
        return ""
    return (
        f"this is not the published file: its {len(content):,} bytes have the SHA-256 checksum {checksum}, "
        f"and not {original.sha256}. It may be cut short, saved again in Excel, or a network's "
        "login page."
    )


def _advice(original: Original) -> Problem:
    return Problem(
        original.name,
        f"no true copy was found. Save {original.address} unchanged in a folder, on any computer, and name "
        f"that folder with --source or {SOURCE_SETTING}.",
    )


def _cause(error: BaseException) -> str:
    """The first failure in the chain, such as 'Connection refused', without the layers around it."""
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return getattr(error, "strerror", None) or str(error) or type(error).__name__


@contextmanager
def _silenced(logger: logging.Logger) -> Iterator[None]:
    was_disabled = logger.disabled
    logger.disabled = True
    try:
        yield
    finally:
        logger.disabled = was_disabled
