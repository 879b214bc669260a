"""Finds the mother's pulse in a fetal channel by comparing it with her own channel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctgcad.cleaning.stretches import link_pieces, unbroken_pieces
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Indices, Mask, Values, indices_within, runs

_SAME_BPM = 4
_NEAR_BPM = 15
_LEAST_NEAR_SHARE = 0.6
_LEAST_SAME_SHARE = 1 / 3
_LONGEST_LINKED_GAP = 60 * SAMPLE_RATE_HZ
# Her sensor is often off just when the fetal one picks her up, and her rate changes slowly.
_REMEMBERED_FOR = 10 * 60 * SAMPLE_RATE_HZ
_BLOCK = 2 * SAMPLE_RATE_HZ
_SAMPLED_EIGHTHS = np.array([[1], [3], [5], [7]])
_LOCAL_REACH = 15
_LEAST_COMPARED = 5 * SAMPLE_RATE_HZ
_IDENTICAL_BPM = 1.5
_SWING_SHARE = 0.7
_LARGEST_COUNTED_DISTANCE_BPM = 10


class _Blocks(NamedTuple):
    """Up to 2 s each, counted from the start of each unbroken piece."""

    starts: Indices
    sizes: Indices
    stretch_starts: Indices
    """The first block of each stretch between jumps or long gaps."""
    stretch_ends: Indices


def follows_mother(fhr: Signal, present: Mask, mhr: Signal) -> Mask:
    """The present samples that are hers. Both rates must have signal somewhere.

    A stretch between jumps or gaps is hers if most of it lies on her rate. Part of a stretch is hers only
    if it rises and falls with her, since a true deceleration may pass through her rate or rest on it.
    """
    blocks = _cut_into_blocks(fhr, present)
    sampled = blocks.starts + blocks.sizes * _SAMPLED_EIGHTHS // 8
    fetus, mother = (rate[sampled].sum(axis=0, dtype=np.float64) / len(sampled) for rate in (fhr, mhr))
    is_compared = ~np.isnan(mother)
    recalled = mother.copy()
    recalled[~is_compared] = _recall(mhr, sampled[len(sampled) // 2][~is_compared])
    distance = np.abs(fetus - recalled)
    compared = blocks.sizes * is_compared
    same = compared * (distance < _SAME_BPM)

    in_all, near_in_all, compared_in_all, same_in_all = (
        np.add.reduceat(samples, blocks.stretch_starts)
        for samples in (blocks.sizes, blocks.sizes * (distance < _NEAR_BPM), compared, same)
    )
    is_her_stretch = (near_in_all > _LEAST_NEAR_SHARE * in_all) & (
        same_in_all >= _LEAST_SAME_SHARE * compared_in_all
    )
    is_hers = is_her_stretch.repeat(blocks.stretch_ends - blocks.stretch_starts)

    mother[~is_compared] = 0
    counted_distance = np.fmin(distance, _LARGEST_COUNTED_DISTANCE_BPM)
    sums = _local_sums(
        blocks, (compared, same, compared * counted_distance, compared * mother, compared * mother**2)
    )
    same_share, mean_distance, her_mean, her_mean_square = sums[1:] / np.maximum(sums[0], 1)
    her_swing = np.sqrt(np.maximum(her_mean_square - her_mean**2, 0))
    moves_with_her = (same_share > 0.5) & (
        mean_distance < np.maximum(_SWING_SHARE * her_swing, _IDENTICAL_BPM)
    )
    is_hers = np.where(
        sums[0] >= _LEAST_COMPARED, moves_with_her | (is_hers & (same_share > _LEAST_SAME_SHARE)), is_hers
    )

    follows = np.zeros(len(fhr), dtype=np.bool_)
    follows[indices_within(blocks.starts[is_hers], (blocks.starts + blocks.sizes)[is_hers])] = True
    return follows


def _cut_into_blocks(fhr: Signal, present: Mask) -> _Blocks:
    starts, ends = unbroken_pieces(fhr, present)
    first_pieces, last_pieces = link_pieces(fhr, starts, ends, _LONGEST_LINKED_GAP)
    counts = (ends - starts + _BLOCK - 1) // _BLOCK
    so_far = counts.cumsum()
    at = (starts - _BLOCK * (so_far - counts)).repeat(counts) + _BLOCK * np.arange(so_far[-1])
    return _Blocks(
        at, np.minimum(ends.repeat(counts) - at, _BLOCK), (so_far - counts)[first_pieces], so_far[last_pieces]
    )


def _recall(mhr: Signal, at: Indices) -> Values:
    """Where her sensor is off, a line between her rates before and after; NaN if both are long ago."""
    starts, ends = runs(~np.isnan(mhr))
    edges = np.stack((starts, ends - 1), axis=1).ravel()
    later = edges.searchsorted(at)
    away = np.minimum(
        np.abs(at - edges.take(later - 1, mode="clip")), np.abs(edges.take(later, mode="clip") - at)
    )
    return np.where(away <= _REMEMBERED_FOR, np.interp(at, edges, mhr[edges]), np.nan)


def _local_sums(blocks: _Blocks, rows: Sequence[NDArray[Any]]) -> Values:
    """Each row's sum over the blocks near each block, within its own stretch."""
    order, counts = np.arange(len(blocks.starts)), blocks.stretch_ends - blocks.stretch_starts
    low = np.maximum(order - _LOCAL_REACH, blocks.stretch_starts.repeat(counts))
    high = np.minimum(order + _LOCAL_REACH + 1, blocks.stretch_ends.repeat(counts))
    totals = np.zeros((len(rows), len(order) + 1))
    totals[:, 1:] = rows
    totals.cumsum(axis=1, out=totals)
    return totals.take(high, axis=1) - totals.take(low, axis=1)
