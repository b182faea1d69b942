"""The answers to a model's questions, in any report; and the report of their witnesses."""

from collections.abc import Sequence
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from can_ecostate.analysis.findings import findings, stored_answers
from can_ecostate.analysis.selection import Selection
from can_ecostate.jobs.executors import Progress, silent
from can_ecostate.model.model import Model
from can_ecostate.plots.possibility import ranges, witness_lines
from can_ecostate.plots.style import PALETTE
from can_ecostate.reports.cautions import cautions
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.page import model_tables, write_page
from can_ecostate.results.answers import (
    Answer,
    by_constraint,
    exactness,
    has_yearly_ranges,
    headline,
    reason_lists,
)
from can_ecostate.results.witnesses import Witnesses


class Answered(NamedTuple):
    """What ``questions.html`` shows: an entry for each answer, the doubts, and why some have no answer."""

    entries: list[dict[str, Any]]
    warnings: list[str]
    failures: list[str]

    @property
    def exhibits(self) -> list[Exhibit]:
        """The figures of all the entries."""
        return [exhibit for entry in self.entries for exhibit in entry["exhibits"]]


def answered(model: Model, progress: Progress | None) -> Answered:
    """The model's own questions. One that has no answer says why, and does not stop the report."""
    answers, failures = stored_answers(model, progress or silent)
    warnings = dict.fromkeys(warning for answer in answers for warning in answer.warnings)
    entries = [_entry(number, answer) for number, answer in enumerate(answers, start=1)]
    return Answered(entries, list(warnings), failures)


def _entry(number: int, answer: Answer) -> dict[str, Any]:
    caption = "Each bar covers what is possible in that year. An arrow marks an end with no limit."
    figure = Exhibit(f"ranges_{number}", "Range by year", caption, partial(ranges, answer))
    return {
        "answer": answer,
        "headline": headline(answer),
        "exactness": exactness(answer),
        "reasons": [(title, by_constraint(reasons)) for title, reasons in reason_lists(answer)],
        "exhibits": [figure] if has_yearly_ranges(answer) else [],
    }


def write_witness_report(
    selection: Selection,
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """What ``write_report`` does for witnesses."""
    witnesses = selection.result
    assert isinstance(witnesses, Witnesses)
    entries = []
    for number, answer in enumerate(witnesses.answers, start=1):
        entries.append(_entry(number, answer))
        showing = np.flatnonzero(witnesses.diagnostics["answer"].values[selection.draws] == number - 1)
        # Of a yearly quantity's many witnesses, the pair of its middle year.
        middle = len(showing) // 4 * 2
        showing = showing[middle : middle + 2] if len(showing) > len(PALETTE) // 2 else showing
        labels = witnesses.diagnostics["shows"].values[selection.draws][showing].tolist()
        entries[-1]["exhibits"] += _trajectories(number, selection, showing, labels)
    questions = Answered(entries, [], [])
    illustrated = [entry for entry in entries if entry["exhibits"]]
    values = {
        "result": witnesses,
        "findings": findings(witnesses),
        "cautions": cautions(witnesses.warnings),
        "lead": illustrated[0]["exhibits"][0] if illustrated else None,
        "lead_question": illustrated[0]["answer"].question if illustrated else "",
        "questions": questions,
        "tables": model_tables(
            witnesses.model, ("settings", "components", "fluxes", "constraints", "switched_off")
        ),
    }
    write_page("witnesses.html", path, questions.exhibits, values, figures, progress)


def _trajectories(
    number: int, selection: Selection, draws: np.ndarray, labels: Sequence[str]
) -> list[Exhibit]:
    caption = (
        "Each line is one history that keeps every hard constraint. It is an example, and is not typical."
    )
    return [
        Exhibit(
            f"witness_{name}_{number}",
            f"The witnesses' {title}",
            caption,
            partial(witness_lines, getattr(selection, name).isel(draw=draws), labels),
            folded=name == "flux",
        )
        for name, title in (("biomass", "biomasses"), ("flux", "fluxes"))
        if len(draws)
    ]
