"""Stretches of a signal and moving averages, without a loop over samples."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Values: TypeAlias = NDArray[np.floating[Any]]

_NAN = np.float64("nan")


def runs(mask: Mask) -> tuple[Indices, Indices]:
    """Where each run of true values starts, and where it ends (exclusive)."""
    padded = np.zeros(len(mask) + 2, dtype=np.bool_)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[0::2], edges[1::2]


def indices_within(starts: Indices, ends: Indices) -> Indices:
    """Every index that the spans cover, in their order."""
    lengths = ends - starts
    indices: Indices = (ends - lengths.cumsum()).repeat(lengths)
    indices += np.arange(len(indices))
    return indices


def join_close(starts: Indices, ends: Indices, longest_gap: int) -> tuple[Indices, Indices]:
    """Merge spans that are at most `longest_gap` apart."""
    is_break = np.ones(len(starts) + 1, dtype=np.bool_)
    is_break[1:-1] = starts[1:] - ends[:-1] > longest_gap
    return starts[is_break[:-1]], ends[is_break[1:]]


def totals_before(values: NDArray[Any]) -> NDArray[np.float64]:
    """Running totals from 0, so that `totals[end] - totals[start]` is the sum over a span."""
    totals = np.zeros(len(values) + 1)
    totals[1:] = values
    return totals.cumsum(out=totals)


def moving_sum(values: NDArray[Any], reach: int) -> NDArray[np.float64]:
    """The sum from `reach` rows before each row to `reach` rows after it, as far as there are rows."""
    count = len(values)
    totals = np.zeros((count + 2 * reach + 1, *values.shape[1:]))
    np.add.accumulate(values, dtype=np.float64, out=totals[reach + 1 : reach + 1 + count])
    totals[reach + 1 + count :] = totals[reach + count]
    return totals[2 * reach + 1 :] - totals[:count]


def ratio(numerator: NDArray[Any], denominator: NDArray[Any]) -> NDArray[np.float64]:
    """NaN where the denominator is nothing, or only what rounding left of nothing."""
    quotient: NDArray[np.float64] = numerator / np.where(denominator > 1e-9, denominator, _NAN)
    return quotient


def moving_mean(values: Values, reach: int) -> NDArray[np.float64]:
    """The centred mean of the values that are not NaN; NaN where none is in reach."""
    is_missing = np.isnan(values)
    if np.count_nonzero(is_missing):
        return ratio(moving_sum(zero_gaps(values), reach), moving_sum(~is_missing, reach))
    means = moving_sum(values, reach)
    means /= _counts_in_reach(len(values), reach)
    return means


@lru_cache(maxsize=16)
def _counts_in_reach(count: int, reach: int) -> NDArray[np.float64]:
    before = np.minimum(np.arange(count, dtype=np.float64), reach)
    counts: NDArray[np.float64] = before + before[::-1] + 1
    return counts


def moving_extreme(extreme: np.ufunc, values: Values, reach: int) -> Values:
    """The centred `np.maximum` or `np.minimum`. Each step doubles the width that it covers."""
    result = np.concatenate((values[:1].repeat(reach), values, values[-1:].repeat(reach)))
    width = 1
    while step := min(width, 2 * reach + 1 - width):
        result = extreme(result[step:], result[:-step])
        width += step
    return result


def zero_gaps(values: Values) -> Values:
    """A copy with 0 for NaN. Far quicker than `np.nan_to_num` on a few values."""
    known = values.copy()
    known[np.isnan(values)] = 0
    return known


def bridge(values: Values) -> Values:
    """Draw a line across each stretch of NaN, and hold the nearest value at either end."""
    is_missing = np.isnan(values)
    if np.count_nonzero(is_missing) in (0, len(values)):
        return values
    known, missing = (~is_missing).nonzero()[0], is_missing.nonzero()[0]
    bridged = values.copy()
    bridged[missing] = np.interp(missing, known, values[known])
    return bridged
