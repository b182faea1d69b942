"""The manual as a site. Build it with: sphinx-build -W docs build/manual."""

import sys
from pathlib import Path

from pygments.lexers import BashLexer, TextLexer
from sphinx.application import Sphinx

from can_ecostate import __version__

sys.path.append(str(Path(__file__).parent / "_site"))

project = "can-ecostate"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "contents",
    "from_code",
    "mathml",
]
exclude_patterns = ["_site"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_double_inline = True  # As on GitHub, an equation needs no blank line before it.
myst_heading_anchors = 6

autodoc_typehints = "none"  # The docstrings give the types, in words.
autosummary_generate = False
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # An entry may describe several at once.
napoleon_use_param = False
napoleon_use_rtype = False
default_role = "literal"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"can-ecostate {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # A browser lets no page on disk read another, as excerpts would need.


def setup(app: Sphinx) -> None:
    """Name the kinds of block that the pages use. Their commands have no prompt."""
    app.add_lexer("console", BashLexer)
    for kind in ("output", "constraints", "csv"):
        app.add_lexer(kind, TextLexer)
