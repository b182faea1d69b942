"""Named versions of the model."""

from can_ecostate.editor.draft import Draft
from can_ecostate.editor.part import Part, Pinned


class Versions(Part):
    def pinned(self, draft: Draft) -> Pinned | None:
        """The version that is pinned, among those that this draft holds."""
        return None
