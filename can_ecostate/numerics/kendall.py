"""Kendall's rank correlation. SciPy has it too, but takes most of a second to load its statistics."""

import numpy as np


def dense_ranks(values: np.ndarray) -> np.ndarray:
    """From 0, with equal values sharing a rank."""
    return np.unique(values, return_inverse=True)[1]


def kendall_tau(x: np.ndarray, y: np.ndarray) -> float:
    """Tau-b of two arrays of ``dense_ranks``; NaN if either is constant (Knight 1966).

    With N pairs, of which D are discordant, X tied in x, Y in y, and J in both:

        tau = (N - X - Y + J - 2 D) / sqrt((N - X) (N - Y))
    """
    both = np.sort(x * len(x) + y)
    pairs, tied_in_x, tied_in_y = len(x) * (len(x) - 1) // 2, _tied(np.bincount(x)), _tied(np.bincount(y))
    if pairs in (tied_in_x, tied_in_y):
        return np.nan
    tied_in_both = _tied(np.unique(both, return_counts=True)[1])
    surplus = pairs - tied_in_x - tied_in_y + tied_in_both - 2 * _inversions(both % len(x))
    return surplus / np.sqrt(float(pairs - tied_in_x) * (pairs - tied_in_y))


def _tied(counts: np.ndarray) -> int:
    return int(counts @ (counts - 1)) // 2


def _inversions(ranks: np.ndarray) -> int:
    """The pairs that are out of order, counted at the highest bit in which they differ.

    Moving those with a 0 in front, bit by bit, keeps together the ranks that agree in all higher bits.
    """
    total = 0
    for bit in reversed(range(int(ranks.max()).bit_length())):
        is_one, higher = (ranks >> bit & 1).astype(bool), ranks >> (bit + 1)
        ones_before = np.cumsum(is_one) - is_one
        starts_a_run = np.append(True, higher[1:] != higher[:-1])
        total += int((ones_before - np.maximum.accumulate(ones_before * starts_a_run))[~is_one].sum())
        ranks = np.concatenate([ranks[~is_one], ranks[is_one]])
    return total
