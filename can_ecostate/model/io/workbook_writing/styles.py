"""The number formats that decide how a written cell is read back. All other formatting is left alone."""

import re
from copy import deepcopy

from can_ecostate.model.io.workbook_writing.package import Element

_GENERAL, _TEXT = "0", "49"
# The built-in formats of dates and times (ECMA-376, part 1, 18.8.30).
_DATES = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^]]*\]|general', re.IGNORECASE)


class Styles:
    """A style is its number in the workbook's list. A workbook with no such list keeps style 0 throughout."""

    def __init__(self, root: Element | None) -> None:
        self._list = None if root is None else root.find("{*}cellXfs")
        self._styles = [] if self._list is None else self._list.findall("{*}xf")
        custom = [] if root is None else root.iterfind("{*}numFmts/{*}numFmt")
        self._codes = {entry.get("numFmtId"): entry.get("formatCode", "") for entry in custom}
        self._variants: dict[tuple[int, str], int] = {}

    def for_text(self, style: int) -> int:
        """Under the general format, a spreadsheet turns 1988:2019 into a duration once it is edited."""
        return self._with_format(style, _TEXT) if self._format(style) == _GENERAL else style

    def for_number(self, style: int) -> int:
        """Under a date's format a number would be read as a date; under that of text, edited as text."""
        number_format = self._format(style)
        is_unfit = number_format == _TEXT or self._is_date(number_format)
        return self._with_format(style, _GENERAL) if is_unfit else style

    def for_long_text(self, style: int) -> int:
        """Excel shows 255 characters or more as #### under the format of text."""
        return self._with_format(style, _GENERAL) if self._format(style) == _TEXT else style

    def _is_date(self, number_format: str) -> bool:
        if number_format in self._codes:
            return bool(re.search("[dmyhs]", _LITERAL.sub("", self._codes[number_format]), re.IGNORECASE))
        return int(number_format) in _DATES

    def _format(self, style: int) -> str:
        return self._styles[style].get("numFmtId", _GENERAL) if style < len(self._styles) else _GENERAL

    def _with_format(self, style: int, number_format: str) -> int:
        if self._list is None or style >= len(self._styles):
            return style
        if (style, number_format) not in self._variants:
            variant = deepcopy(self._styles[style])
            variant.attrib.update({"numFmtId": number_format, "applyNumberFormat": "1"})
            known = list(map(_described, self._styles))
            if _described(variant) not in known:
                known.append(_described(variant))
                self._styles.append(variant)
                self._list.append(variant)
                self._list.set("count", str(len(self._styles)))
            self._variants[style, number_format] = known.index(_described(variant))
        return self._variants[style, number_format]


def _described(style: Element) -> list[dict[str, str]]:
    return [dict(element.attrib) for element in style.iter()]
