"""Rpath's two Alaskan models."""

from pathlib import Path

from can_ecostate.formats.rpath.importer import import_rpath
from can_ecostate.model.model import Model


def convert(base: Path, diet: Path, pedigree: Path) -> Model:
    return import_rpath(base, diet, pedigree=pedigree)
