"""Read the manual's pages: their links, their headings' anchors, and the output that they show."""

import re
from collections import Counter

FENCED = re.compile(r"^```([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)#]*)#?([^)]*)\)")
NUMBER = re.compile(r"\d[\d.,]*(?:e[-+]?\d+)?")


def links(page):
    """The target and the anchor of each link. Either may be empty."""
    prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page))
    return LINK.findall(prose)


def anchors(page):
    """The anchors that GitHub and MyST give to the headings. A repeated one gets -1, -2 and so on."""
    seen = Counter()
    found = []
    for heading in re.findall(r"^#{1,6} +(.*?) *$", FENCED.sub("", page), re.MULTILINE):
        text = LINK.sub("", heading).lower()
        anchor = re.sub(r"[^\w\- ]", "", text).replace(" ", "-")
        found.append(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
        seen[anchor] += 1
    return found


def words(text):
    """The words alone, with one space around each: no numbers, punctuation, padding or line breaks."""
    return " ".join(["", *re.findall(r"[^\W\d_]+", NUMBER.sub(" ", text)), ""])


def lines_not_printed(shown, printed):
    """The lines of `shown` whose words do not follow one another in `printed`. An ellipsis marks a cut.

    Each line is sought by itself, since rows that are sorted by a random number may change places.
    """
    real = words(printed)
    return [
        line
        for line in shown.splitlines()
        if not all(words(piece) in real for piece in re.split(r"\.\.\.|…", line))
    ]
