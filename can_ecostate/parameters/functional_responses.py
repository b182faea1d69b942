"""The functional response of each link: set directly, or the sum of a prey's and a predator's terms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.parameters.kinds import KINDS, RESPONSES
from can_ecostate.parameters.table import Row
from can_ecostate.parameters.taxa import Taxa

_NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Responses:
    """The links are the meals, then the producers' growth, whose ``prey`` is outside.

    For each of ``RESPONSES``, ``summed`` marks the links that follow terms. ``makers`` numbers the links
    so that two with the same number and the same predator (for vulnerability) or prey always agree.
    """

    prey: np.ndarray
    predator: np.ndarray
    summed: dict[str, np.ndarray]
    makers: dict[str, np.ndarray]

    def fill(self, values: dict[str, np.ndarray]) -> None:
        """Set the links that follow terms, for a prey i and a predator j (Aydin's appendix, section 3):

        X = 1 + exp(x_i + x_j)        D = 1 + exp(d_i + d_j)        theta = theta_i + theta_j
        """
        for kind, links in self.summed.items():
            if links.any():
                outside = KINDS[f"{kind}_prey"].default
                of_prey = np.pad(values[f"{kind}_prey"], ((0, 0), (0, 1)), constant_values=outside)
                total = of_prey[:, self.prey[links]] + values[f"{kind}_predator"][:, self.predator[links]]
                values[kind][:, links] = total if kind == "switching" else 1 + np.exp(total)


def read_responses(taxa: Taxa, rows: tuple[Row, ...]) -> Responses:
    """A row for the link itself wins over terms."""
    outside = len(taxa.names)
    prey = np.append(taxa.prey, np.full(len(taxa.producers), outside))
    predator = np.append(taxa.predator, taxa.producers)
    summed, makers = {}, {}
    for kind in RESPONSES:
        link_row = _row_of_each_slot(rows, kind, len(prey))
        prey_row = _row_of_each_slot(rows, f"{kind}_prey", outside + 1)[prey]
        predator_row = _row_of_each_slot(rows, f"{kind}_predator", len(taxa.names))[predator]
        summed[kind] = (link_row == _NO_ROW) & ((prey_row != _NO_ROW) | (predator_row != _NO_ROW))
        other_end_row = prey_row if kind == "vulnerability" else predator_row
        # The offset keeps these numbers apart from those of the rows that set a link directly.
        makers[kind] = np.where(summed[kind], len(rows) + 1 + other_end_row, link_row)
    return Responses(prey, predator, summed, makers)


def _row_of_each_slot(rows: tuple[Row, ...], kind: str, slots: int) -> np.ndarray:
    positions = np.full(slots, _NO_ROW)
    for position, row in enumerate(rows):
        if row.kind == kind:
            positions[list(row.slots)] = position
    return positions


def idle_terms(responses: Responses, rows: tuple[Row, ...]) -> Iterator[Problem]:
    """The rows for a prey's or a predator's term that no link would follow."""
    taxon_at = {"prey": responses.prey, "predator": responses.predator}
    for row in rows:
        kind, _, end = row.kind.partition("_")
        is_term = kind in RESPONSES and end in taxon_at
        if is_term and not np.isin(taxon_at[end][responses.summed[kind]], row.slots).any():
            yield row.problem(
                "Target",
                f"this term would do nothing: no link has it as {end}, or rows of {kind} set them all. "
                "Remove one or the other.",
            )
