"""The cases that come with the program."""

from pathlib import Path


def shipped_case(name: str) -> Path:
    """A case's folder: inside the package once installed, and at the top of a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "shipped_cases" / name
    return installed if installed.is_dir() else package.parent / "cases" / name
