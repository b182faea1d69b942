"""The fewest constraints that force an answer."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from can_ecostate.can.possibility.region import Region, agree, is_large
from can_sampler import NumericalError, Polytope

# The group of the rows that always hold, and are never named.
ESSENTIAL = -1
# In a large region, more groups than this are not left out one by one. Each would take a linear programme.
MOST_TRIED = 200


class Floor(NamedTuple):
    """The statement that ``cost @ x >= least`` all over a region; and a ``window`` of it that shows so."""

    cost: np.ndarray
    least: float
    window: Region | None = None


class _Proof(NamedTuple):
    """The multiplier of each group of rows that a floor rests on, and the ``room`` that it has to spare."""

    weights: dict[int, float]
    room: float


def irreducible_groups(region: Region, groups: np.ndarray, floors: Sequence[Floor]) -> list[int]:
    """Groups of rows that keep all these floors up, although no fewer of them do. The weightiest comes first.

    ``groups`` has one for each of the polytope's rows. Those that carry multipliers are enough. Each is then
    left out in turn, and stays out if the floors still hold: a deletion filter (Chinneck and Dravnieks 1991).
    That is skipped beyond ``MOST_TRIED``.
    """
    proofs = [_first_proof(region, groups, floor) for floor in floors]
    weights: dict[int, float] = {}
    for proof in proofs:
        weights |= {group: weights.get(group, 0) + weight for group, weight in proof.weights.items()}
    if not weights or are_too_many(len(weights), region.polytope):
        return sorted(weights, key=lambda group: -weights[group])
    smaller = _with_only(region, groups, list(weights), floors)
    needed = []
    for group in sorted(weights, key=lambda group: weights[group]):
        positions = np.flatnonzero(groups[smaller.rows] == group)
        affected = [number for number, proof in enumerate(proofs) if group in proof.weights]
        # Easing the rows a little is much quicker than dropping them, and mostly shows them to be needed.
        slight = [4 * proofs[number].room / proofs[number].weights[group] for number in affected[:1]]
        for amount in [*(amount + 1e-8 for amount in slight), np.inf]:
            smaller.ease(positions, amount)
            tried = affected if np.isinf(amount) else affected[:1]
            others = _proofs(smaller, groups, [floors[number] for number in tried])
            if others is None:
                smaller.ease(positions, 0.0)
                needed.append(group)
                break
        else:
            for number, proof in zip(affected, others or [], strict=True):
                proofs[number] = proof
    return needed[::-1]


def are_too_many(count: int, polytope: Polytope) -> bool:
    """Whether so many groups are named as they are, without being left out one by one."""
    return is_large(polytope) and count > MOST_TRIED


def _with_only(region: Region, groups: np.ndarray, named: list[int], floors: Sequence[Floor]) -> Region:
    """These groups and the essential rows. Floors from windows need only the dynamics that start in those.

    The dynamics of other years rule nothing out, since they can always be met with no fluxes.
    """
    is_kept = np.isin(groups, [ESSENTIAL, *named])
    windows = [floor.window for floor in floors if floor.window]
    if len(windows) < len(floors):
        return Region(region.polytope, region.scales, np.flatnonzero(is_kept))
    stages = np.concatenate([span for window in windows for span in window.spans])
    starts = region.spans[0]
    is_near = (starts >= stages.min(initial=starts.max())) & (starts <= stages.max(initial=0))
    is_named = np.isin(groups, named)
    rows = np.union1d(np.flatnonzero(is_named), region.rows[is_kept[region.rows] & is_near])
    return Region(region.polytope, region.scales, rows, is_window=True)


def _first_proof(region: Region, groups: np.ndarray, floor: Floor) -> _Proof:
    """What holds on some of the rows holds on all."""
    certificate = region.last_certificate
    if certificate and not floor.window:
        bound = certificate.bound(floor.cost)
        if bound >= floor.least or agree(floor.least, bound, np.abs(floor.cost) @ region.scales):
            weights = _by_group(groups[certificate.rows], np.abs(certificate.multipliers))
            return _Proof(weights, max(bound - floor.least, 0.0))
    for relaxed in chain([floor.window] if floor.window else [], region.fewer_rows_for(floor.cost)):
        with suppress(NumericalError):
            proof = _proof(relaxed, groups, floor)
            if proof is not None:
                return proof
    return _proof(region, groups, floor) or _Proof({}, 0.0)


def _proofs(region: Region, groups: np.ndarray, floors: Sequence[Floor]) -> list[_Proof] | None:
    """None as soon as one fails."""
    proofs = []
    for floor in floors:
        proof = _proof(region, groups, floor)
        if proof is None:
            return None
        proofs.append(proof)
    return proofs


def _proof(region: Region, groups: np.ndarray, floor: Floor) -> _Proof | None:
    solution = region.minimise(floor.cost)
    if solution is None or solution.value < floor.least:
        return None
    return _Proof(_by_group(groups[region.rows], region.multipliers()), solution.value - floor.least)


def _by_group(of_rows: np.ndarray, multipliers: np.ndarray) -> dict[int, float]:
    named = (multipliers > 0) & (of_rows != ESSENTIAL)
    distinct, positions = np.unique(of_rows[named], return_inverse=True)
    weights = np.bincount(positions, multipliers[named])
    return dict(zip(distinct.tolist(), weights.tolist(), strict=True))
