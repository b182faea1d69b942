"""What a model answers to a question, and the trajectories that show it."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from math import inf, isfinite
from typing import TYPE_CHECKING, Any, Literal

from can_constraints.years import format_years
from can_ecostate.support.showing import Viewable

if TYPE_CHECKING:
    import pandas as pd

    from can_ecostate.results.witnesses import Witnesses

_CONSTRAINTS_SHOWN = 8
_LOCAL = "This rests on a local search, which may have missed a trajectory that goes further."


@dataclass(frozen=True)
class Reason:
    """One year of a constraint that an answer rests on. ``year`` is None for one on several years at once."""

    id: str
    year: int | None
    formula: str
    proposer: str
    comment: str
    soft: bool


@dataclass(frozen=True)
class Range:
    """The least and greatest value at one level, in one year or for a single number."""

    year: int | None
    level: float
    lower: float
    upper: float
    exact: bool
    limited_by: dict[str, tuple[Reason, ...]]


@dataclass(frozen=True, repr=False)
class Answer(Viewable):
    """What ``ask`` found. Printing it gives the same in words.

    Attributes
    ----------
    question : str
        The formula.
    level : float
        How much doubt the soft constraints allow, as for a confidence interval.
    exact : bool
        Whether the answer is proved. If not, it rests on a local search: what it calls possible is so, but a
        range may be wider, and "impossible" or "necessary" may be wrong.
    lower, upper : float or None
        For a quantity that is one number, its range. An end with no limit is infinite.
    limited_by : dict
        For such a quantity, the constraints that hold each end, under "lower" and "upper".
    ranges : tuple
        For any quantity, a record for each year and level: ``year``, ``level``, ``lower``, ``upper``,
        ``exact`` and ``limited_by``.
    verdict : {"necessary", "possible", "impossible"} or None
        For a claim.
    possibility, necessity : float or None
        Its degrees, from 0 to 1. With hard constraints alone, each is 0 or 1.
    because : tuple
        The constraints that make it necessary or impossible, the weightiest first. Each has an ``id``,
        ``year``, ``formula``, ``proposer`` and ``comment``, and is ``soft`` or not. The dynamics, and that
        nothing is negative, always hold and are not listed.
    witnesses : Witnesses or None
        Whole trajectories that show the answer. ``witnesses.save(path)`` writes them for ``report``.
    is_yearly, is_soft : bool
        Whether the question has a value in each year, and whether the model has soft constraints.
    id, comment : str
        Those of a row in the model's table of questions.
    warnings : tuple of str
        Doubts about the model, or about the answer.
    """

    question: str
    level: float
    exact: bool
    ranges: tuple[Range, ...] = ()
    is_yearly: bool = False
    verdict: Literal["necessary", "possible", "impossible"] | None = None
    possibility: float | None = None
    necessity: float | None = None
    because: tuple[Reason, ...] = ()
    is_soft: bool = False
    id: str = ""
    comment: str = ""
    warnings: tuple[str, ...] = ()
    witnesses: "Witnesses | None" = field(default=None, compare=False)

    @property
    def _single(self) -> Range | None:
        return self.ranges[0] if self.ranges and not self.is_yearly else None

    @property
    def lower(self) -> float | None:
        """The least value of a quantity that is one number."""
        return self._single.lower if self._single else None

    @property
    def upper(self) -> float | None:
        """The greatest value of a quantity that is one number."""
        return self._single.upper if self._single else None

    @property
    def limited_by(self) -> dict[str, tuple[Reason, ...]]:
        """The constraints that hold the "lower" and the "upper" end of a quantity that is one number."""
        return self._single.limited_by if self._single else {}

    def as_dict(self) -> dict[str, Any]:
        """Give what ``ask --json`` prints.

        Returns
        -------
        dict
            The attributes that bear on this kind of question, without the witnesses. An end that has no
            limit is None.
        """
        names = ["id", "question", "comment", "level", "exact", "is_soft", "is_yearly"]
        shown = {name: getattr(self, name) for name in names}
        ranges = [_plain(asdict(entry)) for entry in self.ranges]
        if self.verdict:
            shown |= {name: getattr(self, name) for name in ("verdict", "possibility", "necessity")}
            shown["because"] = [asdict(reason) for reason in self.because]
        elif self.is_yearly:
            shown["ranges"] = ranges
        else:
            shown |= {name: ranges[0][name] for name in ("year", "lower", "upper", "limited_by")}
        return shown | {"warnings": list(self.warnings)}

    def __str__(self) -> str:
        heading = f"{self.id}: {self.question}" if self.id else self.question
        lines = [f"{heading}  ({self.comment})" if self.comment else heading, headline(self)]
        if has_yearly_ranges(self):
            lines += _yearly_lines(self)
        for title, reasons in reason_lists(self):
            lines.append(f"{title}:")
            constraints = by_constraint(reasons)
            lines += [f"  {_in_words(*constraint)}" for constraint in constraints[:_CONSTRAINTS_SHOWN]]
            if len(constraints) > _CONSTRAINTS_SHOWN:
                lines.append(f"  and {len(constraints) - _CONSTRAINTS_SHOWN} more, which --json lists")
        return "\n".join([*lines, exactness(self)])

    def __repr__(self) -> str:
        return str(self)


class Answers(Viewable, list[Answer]):
    """A list of answers, which a notebook shows as one view."""


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return None if isinstance(value, float) and not isfinite(value) else value


def to_json(answers: Sequence[Answer]) -> str:
    """As a result's file holds them."""
    return json.dumps([answer.as_dict() for answer in answers])


def from_json(text: str) -> tuple[Answer, ...]:
    """The inverse of ``to_json``."""

    def reasons(records: list[dict[str, Any]]) -> tuple[Reason, ...]:
        return tuple(Reason(**record) for record in records)

    def range_of(record: dict[str, Any]) -> Range:
        lower = -inf if record["lower"] is None else record["lower"]
        upper = inf if record["upper"] is None else record["upper"]
        limited_by = {end: reasons(rows) for end, rows in record["limited_by"].items()}
        return Range(record["year"], record["level"], lower, upper, record["exact"], limited_by)

    return tuple(
        Answer(
            **{
                name: record[name]
                for name in ("question", "level", "exact", "is_yearly", "is_soft", "id", "comment")
            },
            **{name: record.get(name) for name in ("verdict", "possibility", "necessity")},
            ranges=tuple(map(range_of, [record] if "lower" in record else record.get("ranges", []))),
            because=reasons(record.get("because", [])),
            warnings=tuple(record["warnings"]),
        )
        for record in json.loads(text)
    )


def has_yearly_ranges(answer: Answer) -> bool:
    """Whether it is about a quantity with a value in each year."""
    return answer.is_yearly and not answer.verdict


def headline(answer: Answer) -> str:
    """The answer in a sentence."""
    at_level = f" at the level {answer.level:g}" if answer.is_soft else ""
    if answer.verdict and answer.is_soft:
        degrees = f"Possibility {answer.possibility:.3g}, necessity {answer.necessity:.3g}"
        return f"{answer.verdict.capitalize()}{at_level}. {degrees}."
    if answer.verdict:
        always = " in all its years" if answer.is_yearly else ""
        return {
            "necessary": f"Necessary: every possible trajectory meets it{always}.",
            "possible": f"Possible: some trajectories meet it{always}, and some do not.",
            "impossible": f"Impossible: no possible trajectory meets it{always}.",
        }[answer.verdict]
    if answer.is_yearly:
        return f"Its range{at_level}, year by year. No one trajectory need reach the ends of two years."
    return f"It is {_between(answer.ranges[0])}{at_level}."


def exactness(answer: Answer) -> str:
    """A sentence on how far the answer is proved."""
    return "This is exact." if answer.exact else _LOCAL


def _between(entry: Range) -> str:
    lower, upper = (f"{end:z.5g}" for end in (entry.lower, entry.upper))
    if isfinite(entry.lower) and isfinite(entry.upper):
        return f"fixed at {lower}" if lower == upper else f"from {lower} to {upper}"
    if isfinite(entry.lower):
        return f"at least {lower}, with no upper limit"
    return f"at most {upper}, with no lower limit" if isfinite(entry.upper) else "without any limit"


def _yearly_lines(answer: Answer) -> list[str]:
    return [f"  {entry.year}: {_between(entry)}" for entry in answer.ranges if entry.level == answer.level]


def reason_lists(answer: Answer) -> list[tuple[str, list[Reason]]]:
    """Each list of constraints with its title. Those of all the years of a quantity are put together."""
    if answer.verdict == "possible":
        return []
    lists = {"Because of": list(answer.because)} if answer.verdict else {}
    for end in ("lower", "upper"):
        held = [
            entry for entry in answer.ranges if entry.level == answer.level and isfinite(getattr(entry, end))
        ]
        if held:
            lists[f"The {end} end is held by"] = [
                reason for entry in held for reason in entry.limited_by[end]
            ]
    alone = "the dynamics alone, and that nothing is negative"
    return [(title, reasons or [Reason(alone, None, "", "", "", False)]) for title, reasons in lists.items()]


def by_constraint(reasons: Iterable[Reason]) -> list[tuple[Reason, str]]:
    """Each constraint once, with its years as text."""
    first: dict[str, Reason] = {}
    years: dict[str, set[int]] = {}
    for reason in reasons:
        first.setdefault(reason.id, reason)
        years.setdefault(reason.id, set()).update([] if reason.year is None else [reason.year])
    return [(reason, format_years(years[name])) for name, reason in first.items()]


def _in_words(reason: Reason, years: str) -> str:
    text = reason.id + (f" in {years}" if years else "") + (" (soft)" if reason.soft else "")
    notes = [f"proposed by {reason.proposer}" if reason.proposer else "", reason.comment]
    text += f": {reason.formula}" if reason.formula else ""
    return text + (f"\n      {'; '.join(filter(None, notes))}" if any(notes) else "")


def answer_tables(answers: Sequence[Answer]) -> "dict[str, pd.DataFrame]":
    """``answers``, with a row for each claim, and for each year and level of a quantity; and ``reasons``."""
    import pandas as pd  # The command check needs this module, and should not wait for pandas.

    rows, reasons = [], []
    for answer in answers:
        names = {"question_id": answer.id, "question": answer.question}
        if answer.verdict:
            degrees = ("level", "verdict", "possibility", "necessity", "exact")
            rows.append(names | {name: getattr(answer, name) for name in degrees})
            reasons += [names | {"holds": answer.verdict} | asdict(reason) for reason in answer.because]
        for entry in answer.ranges:
            rows.append(
                names | {name: getattr(entry, name) for name in ("year", "level", "lower", "upper", "exact")}
            )
            for end, held_by in entry.limited_by.items():
                reasons += [
                    names | {"holds": end, "in_year": entry.year} | asdict(reason) for reason in held_by
                ]
    columns = ["year", "level", "lower", "upper", "verdict", "possibility", "necessity", "exact"]
    about = ["holds", "in_year", "id", "year", "formula", "proposer", "comment", "soft"]
    return {
        "answers": pd.DataFrame(rows, columns=["question_id", "question", *columns]).astype(
            {"year": "Int64"}
        ),
        "reasons": pd.DataFrame(reasons, columns=["question_id", "question", *about]).astype(
            {"in_year": "Int64", "year": "Int64"}
        ),
    }
