"""The answers that follow each edit."""

from can_ecostate.editor.part import Part
from can_ecostate.editor.verdict import Verdict


class Questions(Part):
    def __init__(self, verdict: Verdict) -> None:
        self._verdict = verdict
