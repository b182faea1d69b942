"""Make the site's menu from the index pages, so that the pages stay plain Markdown.

A folder's pages come in the order in which its index first links to them. Any others follow by name.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx


def pages_under(index: Path) -> list[str]:
    """The pages beside an index, and the indexes of the folders there, in the order of the menu."""
    folder = index.parent
    paths = sorted({*folder.glob("*.md"), *folder.glob("*/index.md")} - {index})
    present = [path.relative_to(folder).as_posix() for path in paths]
    linked = re.findall(r"\]\(([^)#]+)", index.read_text("utf-8"))
    return list(dict.fromkeys(page for page in linked + present if page in present))


def _add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if Path(name).name == "index":
        pages = pages_under(app.srcdir / f"{name}.md")
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", "", *pages, "```", ""])
        app.env.note_reread()  # A page may have been added since the last build.


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("source-read", _add_menu)
