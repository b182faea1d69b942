"""The cache of compiled code, tried on a small package in processes of its own."""

import errno
import json
import os
import re
import subprocess
import sys
import tempfile
from importlib import import_module, invalidate_caches
from pathlib import Path

import pytest

import can_ecostate
import can_sampler
from can_sampler import kernel_cache, sources

FILES = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2\n",
    "unused.py": "OTHER = 1\n",
    "rates.py": """
from numba import njit
from .constants import FACTOR

@njit
def rate(x):
    return FACTOR * x
""",
    "kernels.py": """
from can_sampler.compiling import compiled
from toy.rates import rate

@compiled(nogil=True)
def kernel(x):
    return rate(x) + 1
""",
}
CALL = "from toy.kernels import kernel; print([kernel(10), len(kernel.stats.cache_hits)])"
COMPILED, LOADED = 0, 1


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """The package's folder."""
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    sources._source_of.cache_clear()
    invalidate_caches()


def imported_anew():
    """The kernel's answer, and where its code came from. It is much quicker than a new process."""
    forget()
    kernel = import_module("toy.kernels").kernel
    return [kernel(10), len(kernel.stats.cache_hits)]


def start(toy):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", CALL], cwd=toy.parent, **pipes)


def answer_of(process):
    printed, complaints = process.communicate()
    assert (process.returncode, complaints) == (0, "")
    return json.loads(printed)


def cached(toy):
    return sorted((toy / "__pycache__").glob("*"))


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_processes_share_the_cache_until_an_upgrade(toy):
    assert [answer_of(process)[0] for process in [start(toy), start(toy)]] == [21, 21]
    assert answer_of(start(toy)) == [21, LOADED]
    before = (toy / "constants.py").stat()
    edit(toy / "constants.py", "2", "3")
    os.utime(toy / "constants.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert answer_of(start(toy)) == [31, COMPILED] and len(cached(toy)) == 1


def test_only_the_sources_that_a_kernel_uses_count(toy):
    imported_anew()
    edit(toy / "unused.py", "1", "5")
    assert imported_anew() == [21, LOADED]
    edit(toy / "rates.py", "FACTOR * x", "FACTOR + x")
    assert imported_anew() == [13, COMPILED]


@pytest.mark.parametrize(
    "statement",
    [
        "import toy.unused",
        "import os, toy.unused as other",
        "from toy import (  # (a comment)\n    constants,\n    unused,\n)",
        "from toy import constants, \\\n    unused",
        "from . import unused",
        'def later():\n    """Taken\n    from a (short) book."""\n    from .unused import OTHER',
    ],
)
def test_each_form_of_import_is_followed(toy, statement):
    (toy / "user.py").write_text(statement + "\n")
    before = sources.digest_of_sources("toy.user")
    edit(toy / "unused.py", "1", "5")
    forget()
    assert sources.digest_of_sources("toy.user") not in (before, None)


@pytest.mark.parametrize("library", ["numba", "llvmlite"])
def test_another_compiler_compiles_anew(toy, monkeypatch, library):
    imported_anew()
    monkeypatch.setattr(f"{library}.__version__", "99.0.0")
    assert imported_anew() == [21, COMPILED] and len(cached(toy)) == 1


def test_old_code_that_is_compiled_after_an_upgrade_is_not_taken_for_the_new(toy):
    running = import_module("toy.kernels").kernel
    edit(toy / "constants.py", "2", "3")
    os.utime(toy / "constants.py", (0, 0))
    assert running(10) == 21 and sources.digest_of_sources("toy.kernels") is None
    assert imported_anew() == [31, COMPILED]


def test_files_in_numbas_format_are_removed_unread(toy):
    edit(toy / "kernels.py", "from can_sampler.compiling import compiled", "from numba import njit")
    edit(toy / "kernels.py", "compiled(nogil=True)", "njit(cache=True)")
    imported_anew()
    edit(toy / "constants.py", "2", "3")
    assert imported_anew() == [21, LOADED]  # This is the fault that our cache mends.
    (toy / "kernels.py").write_text(FILES["kernels.py"])
    assert imported_anew() == [31, COMPILED] and [path.suffix for path in cached(toy)] == [".kernel"]


def scrambled(content):
    """The pickle stays valid, and the machine code within it does not."""
    middle = len(content) // 4
    return (
        content[:middle]
        + bytes(byte ^ 0xFF for byte in content[middle : middle + 64])
        + content[middle + 64 :]
    )


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[:-100], lambda _: b"x" * 999, scrambled]
)
def test_a_damaged_file_is_rebuilt(toy, damage, capfd):
    imported_anew()
    (path,) = cached(toy)
    path.write_bytes(damage(path.read_bytes()))
    assert [imported_anew(), imported_anew()] == [[21, COMPILED], [21, LOADED]]
    assert capfd.readouterr() == ("", "")


def test_it_runs_with_nowhere_to_write(toy, monkeypatch):
    def refuse(**_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setenv("XDG_CACHE_HOME", str(toy.parent / "home"))
    assert imported_anew() == [21, COMPILED] and not cached(toy)


def test_it_runs_on_a_full_disk(toy, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert imported_anew() == [21, COMPILED] and not cached(toy)


def test_it_runs_uncached_if_numba_changes(toy, monkeypatch):
    class Changed(kernel_cache.FunctionCache):
        def __init__(self, function):
            super().__init__(function)
            del self._cache_file

    monkeypatch.setattr(kernel_cache, "FunctionCache", Changed)
    assert imported_anew() == [21, COMPILED]
    monkeypatch.setitem(sys.modules, "can_sampler.kernel_cache", None)
    assert imported_anew() == [21, COMPILED] and not cached(toy)


def test_the_projects_kernels_all_have_this_cache():
    for package in (can_ecostate, can_sampler):
        for path in Path(package.__file__).parent.rglob("*.py"):
            assert not re.search(r"\bcache\s*=\s*True", path.read_text(encoding="utf-8")), path
    assert isinstance(
        import_module("can_ecostate.dynamics.integrate").advance._cache, kernel_cache._KernelCache
    )
