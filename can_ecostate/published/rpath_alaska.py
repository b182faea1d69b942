"""Rpath's two Alaskan models."""

from pathlib import Path

from can_ecostate.model.model import Model
from can_ecostate.rpath.importing import import_rpath


def convert(base: Path, diet: Path, pedigree: Path) -> Model:
    return import_rpath(base, diet, pedigree=pedigree)
