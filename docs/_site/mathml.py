"""Typeset equations as MathML, which browsers draw with no script and no network."""

import re
from xml.etree import ElementTree

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.errors import SphinxError
from sphinx.writers.html5 import HTML5Translator


class BadFormula(SphinxError):
    """A formula cannot be typeset, which stops the build."""

    category = "A formula cannot be typeset"


def typeset(latex: str, display: str, where: str) -> str:
    """The MathML of a formula, whose display is "inline" or "block"."""
    braces = re.sub(r"\\.", "", latex)
    if braces.count("{") != braces.count("}"):
        raise BadFormula(f"{where}: the braces do not pair up in {latex}")
    try:
        mathml = convert(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception as error:  # Its errors have no common class.
        raise BadFormula(f"{where}: {type(error).__name__} in {latex}") from error
    # What latex2mathml does not know, it passes on as text.
    unknown = re.search(r"\\[A-Za-z]+|&(?=<)", mathml)
    if unknown:
        raise BadFormula(f"{where}: {unknown[0]} is not understood in {latex}")
    if any(len(fraction) != 2 for fraction in ElementTree.fromstring(mathml).iterfind(".//{*}mfrac")):
        raise BadFormula(f"{where}: a fraction needs two parts in {latex}")
    return _spaced(mathml)


def _spaced(mathml: str) -> str:
    """latex2mathml sets "is distributed as" and the names of functions as letters, with no space by them."""
    mathml = mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>")
    return re.sub(r"<mi>(log|ln|exp)</mi>(?=<mi>)", r'<mo lspace="0" rspace="0.17em">\1</mo>', mathml)


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(typeset(node.astext(), "inline", f"{node.source}:{node.line}"))
    raise nodes.SkipNode


def _block(writer: HTML5Translator, node: nodes.math_block) -> None:
    mathml = typeset(node.astext(), "block", f"{node.source}:{node.line}")
    writer.body.append(f'<div class="equation">{mathml}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
