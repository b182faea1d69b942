"""The mass balance that follows each edit."""

from can_ecostate.editor.part import Part


class Balancing(Part):
    pass
