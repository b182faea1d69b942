"""What the worker of the minutes does: it writes the page."""

from datetime import datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import xarray as xr

from can_ecostate.comparison.model_changes import records_of
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.draft import LOG, Draft, grid_of
from can_ecostate.editor.log_lines import CONCEDED, CONCESSION_UNDONE
from can_ecostate.editor.part import Scene
from can_ecostate.editor.version_differences import Reader, differences, name_of
from can_ecostate.editor.version_sheet import versions_in
from can_ecostate.editor.workers import Send
from can_ecostate.results.result import Result

_VERDICTS = {
    "feasible": "Feasible: the certain constraints can all hold together.",
    "infeasible": "Infeasible: the constraints cannot all hold together.",
    "unbounded": "Unbounded: some biomass or flow has no upper limit yet.",
    "invalid": "Not ready: the model has faults to mend.",
    "checking": "The check had not finished when these minutes were written.",
    "failed": "There is no verdict, as the check failed.",
}


class Envelope(NamedTuple):
    """Draws (draw, component, year), and what a reader should know of them."""

    biomass: xr.DataArray
    measure: str
    warnings: tuple[str, ...]


class Meeting(NamedTuple):
    """``verdict`` and ``answers`` are as in the page's state."""

    scene: Scene
    verdict: dict[str, Any]
    answers: list[dict[str, Any]]
    draft_envelope: Envelope | None
    pinned_envelope: Envelope | None


class Entry(NamedTuple):
    """A line of the log."""

    date: str
    task: str
    text: str


def envelope_of(result: Result, is_quick: bool) -> Envelope:
    stored = result.posterior["biomass"]
    coords = {axis: stored[axis].values for axis in ("component", "year")}
    values = stored.values.reshape(stored.shape[0] * stored.shape[1], *stored.shape[2:])
    biomass = xr.DataArray(values, coords, ("draw", *coords), "biomass", {"units": result.model.unit})
    warnings = ("These are only a few quick draws, so the bands are rough.",) if is_quick else result.warnings
    return Envelope(biomass, result.options.get("measure", "uniform"), warnings)


def write(send: Send, meeting: Meeting) -> None:
    from can_ecostate.plots.two_samples import overlaid  # The server never needs Matplotlib.
    from can_ecostate.reports.figure import Exhibit
    from can_ecostate.reports.page import write_page

    draft, pinned = meeting.scene.draft, meeting.scene.pinned
    name, log = name_of(draft), _log(draft)
    labelled = {pinned.name if pinned else "": meeting.pinned_envelope, name: meeting.draft_envelope}
    envelopes = {label: drawn for label, drawn in labelled.items() if drawn and drawn.biomass.size}
    draw = partial(overlaid, {label: drawn.biomass for label, drawn in envelopes.items()})
    values = {
        "model": meeting.scene.name,
        "date": f"{datetime.now():%Y-%m-%d %H:%M}",
        "sizes": _sizes(draft),
        "name": name,
        "pinned": pinned.name if pinned else None,
        "notes": [entry for entry in log if entry.task == "Note"],
        "verdict": _headline(meeting.verdict),
        "story": _story(meeting.verdict, draft),
        "claims": _claims_by_proposer(draft),
        "concessions": concessions(log),
        "versions": [
            {"name": version.name, "saved": version.saved} | differences(draft, version.tables)
            for version in versions_in(draft)
        ],
        "answers": meeting.answers,
        "envelopes": envelopes,
        "log": log,
    }
    with TemporaryDirectory(prefix="can-ecostate-") as folder:
        path = Path(folder) / "minutes.html"
        exhibits = [Exhibit("biomass", "Biomass", "", draw)] if envelopes else []
        write_page("minutes.html", path, exhibits, values, None, None)
        send("page", path.read_text("utf-8"))


def concessions(log: list[Entry]) -> list[Entry]:
    """The lines in which a claim gave way, without those that were undone."""
    standing: list[Entry] = []
    for entry in log:
        if entry.task == CONCEDED:
            standing.append(entry._replace(text=entry.text.removeprefix("Redid: ")))
        elif entry.task == CONCESSION_UNDONE and standing:
            standing.pop()
    return standing


def _log(draft: Draft) -> list[Entry]:
    log = grid_of(draft, LOG)
    entries = map(Entry, *map(log.names, ("Date", "Task", "Annotation")))
    return list(filter(any, entries))


def _sizes(draft: Draft) -> str:
    groups, fluxes = sum(grid_of(draft, "components").flags("Inside")), len(grid_of(draft, "fluxes").rows)
    years = [year for year in grid_of(draft, "series").cells("Year") if isinstance(year, float)]
    span = f" Years: {min(years):g}-{max(years):g}." if years else ""
    return f"Groups: {groups}. Fluxes: {fluxes}.{span}"


def _headline(verdict: dict[str, Any]) -> str:
    if verdict["status"] == "feasible" and verdict["imbalances"]:
        return "Feasible, but not balanced."
    if verdict["status"] == "feasible" and verdict.get("strained"):
        return "Feasible, but claims disagree."
    return _VERDICTS[verdict["status"]]


def _story(verdict: dict[str, Any], draft: Draft) -> list[str]:
    """All that stands beside the verdict's one word."""
    problems = [f"{problem['where']}: {problem['message']}" for problem in verdict.get("problems", ())]
    unbounded = [
        f"Nothing limits {entry['name']} in {entry['years']}." for entry in verdict.get("unbounded", ())
    ]
    derived = ["Further constraints were derived from the mass balance."] if verdict.get("derived") else []
    doubts = [*verdict.get("imbalances", ()), *verdict.get("warnings", ()), *cautions(draft)]
    return list(dict.fromkeys([*verdict["story"], *problems, *unbounded, *derived, *doubts]))


def _claims_by_proposer(draft: Draft) -> dict[str, list[dict[str, Any]]]:
    """Those with no proposer come last."""
    grid, reader = grid_of(draft, "constraints"), Reader(draft)
    claims: dict[str, list[dict[str, Any]]] = {}
    for record in records_of("constraints", (grid.header, grid.rows)).values():
        claims.setdefault(record.get("Proposer", ""), []).append(reader.claim(record))
    return dict(sorted(claims.items(), key=lambda item: not item[0]))
