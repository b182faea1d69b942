"""From a file's bytes to its text.

A file that is not Unicode does not say which code page it is in. It is read as Western Windows (1252),
unless that spells something that no Western language would.
"""

import codecs
import re

from can_ecostate.errors import bad_input

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ADVICE = "Open it in the program that made it, and save it as 'CSV UTF-8'."
# These patterns are in the bytes of code page 1252. _HIGH leaves out its spaces, quotes and dashes.
_HIGH = rb"[^\x00-\x7f\x84\x85\x91-\x97\xa0\xab\xbb]"
_LETTER = rb"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
_ICELANDIC = rb"[\xc1\xc6\xc9\xcd\xd0\xd3\xd6\xda\xdd\xde\xe1\xe6\xe9\xed\xf0\xf3\xf6\xfa\xfd\xfe]"
_NOT_WESTERN = re.compile(
    b"|".join(
        (
            # Other alphabets, Chinese and Korean: a long run, or a whole word, with no plain letter.
            rb"(?=%s{0,3}%s)(?!%s{4}[a-zA-Z])%s{4}" % (_HIGH, _LETTER, _ICELANDIC, _HIGH),
            rb"(?<![a-zA-Z\x80-\xff])(?!%s{2,3}(?!%s))(?=%s?%s)%s{2,}(?![a-zA-Z\x80-\xff])"
            % (_ICELANDIC, _HIGH, _HIGH, _LETTER, _HIGH),
            rb"(?<![^,;\t|\n\"])(?:[\xb0-\xbf][\xa1-\xfe]){2,}(?![^,;\t|\r\n\"])",
            # Central Europe, DOS and the old Macintosh: a sign or a capital within a word.
            rb"[a-z][\x8a\x8c\x8e\x9f]|[a-z][\x82-\x84\x86-\x88\x8b\x98\x9b\xa3\xa5\xb9\xbc\xbe\xbf][a-z]",
            rb"[a-ln-z]\xb3[a-z]",
        )
    )
)
# Japanese: two double-byte characters, of which one does not start like a quote or a dash.
_PAIR, _RARE_PAIR = (
    rb"[%s][\x40-\xfc]" % first for first in (rb"\x81-\x9f", rb"\x81-\x83\x86-\x90\x98-\x9f")
)
_JAPANESE = re.compile(rb"%s%s|%s%s|(?:%s){3}" % (_PAIR, _RARE_PAIR, _RARE_PAIR, _PAIR, _PAIR))
# UTF-8 that Western text would not form by chance, as an accented letter before a quote or space can.
_UTF8 = re.compile(
    rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]|[a-z][\xc4\xc5][\x80-\xbf]|[\xc4\xc5][\x80-\x9f][a-z]"
    rb"|(?:[\xc4-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}){2}"
)


def decoded(content: bytes, source: object) -> str:
    """Raises ``InputError`` where the letters would be a guess."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "")
    if not encoding and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0" if encoding or b"\0" in content else _western(content, source)
    if "\0" in text:
        raise bad_input(source, "this is not text in a known encoding. Save it as 'CSV UTF-8'.")
    return text.removesuffix("\x1a")


def _western(content: bytes, source: object) -> str:
    """The text of a file that is not valid UTF-8, unless it seems to be in another code page than 1252."""
    has_utf8_mark = content.startswith(codecs.BOM_UTF8)
    utf8 = _UTF8.search(content)
    sample = content[max(0, utf8.start() - 10**5) : utf8.end() + 10**5] if utf8 else b""
    letters = re.findall(r"[^\x00-\x7f]", sample.decode("utf-8", "replace"))
    if has_utf8_mark or (utf8 and letters.count("\ufffd") <= max(2, len(letters) / 5)):
        stray = _first_fault(content, "utf-8") or 0
        raise bad_input(
            _line(source, content, stray),
            f"the file is UTF-8, but the character marked \ufffd in '{_around(content, stray, 'utf-8')}' "
            "is in another encoding. Type it again, and save the file as 'CSV UTF-8'.",
        )
    foreign = _NOT_WESTERN.search(content) or utf8
    foreign = foreign or (_JAPANESE.search(content) if _first_fault(content, "cp932") is None else None)
    position = foreign.start() if foreign else _first_fault(content, "cp1252")
    if position is not None:
        raise bad_input(
            _line(source, content, position),
            "the file's encoding is not UTF-8, nor does it seem to be the Western code page, in which "
            f"this would read '{_around(content, position, 'cp1252')}'. {_ADVICE}",
        )
    return content.decode("cp1252")


def _first_fault(content: bytes, encoding: str) -> int | None:
    try:
        content.decode(encoding)
    except UnicodeDecodeError as error:
        return error.start
    return None


def _line(source: object, content: bytes, position: int) -> str:
    return f"{source}, line {len(content[: position + 1].splitlines())}"


def _around(content: bytes, position: int, encoding: str) -> str:
    before = re.split(rb"[,;\t\r\n]", content[max(0, position - 20) : position])[-1]
    after = re.split(rb"[,;\t\r\n]", content[position : position + 20])[0]
    return (before + after).decode(encoding, "replace")
