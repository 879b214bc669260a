"""The quick array routines, against NumPy's and SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from ctgcad.interpretation.grid import quantile
from ctgcad.interpretation.signal_quality import find_stuck
from ctgcad.spans import moving_extreme


@given(st.lists(st.floats(0, 240), min_size=1, max_size=80), st.integers(0, 30))
def test_a_moving_extreme_is_scipys(values, reach):
    values = np.array(values)
    for ours, theirs in ((np.maximum, ndimage.maximum_filter1d), (np.minimum, ndimage.minimum_filter1d)):
        expected = theirs(values, 2 * reach + 1, mode="nearest")
        np.testing.assert_array_equal(moving_extreme(ours, values, reach), expected)


@given(st.integers(0, 520), st.sampled_from([479, 480]))
def test_two_minutes_of_one_value_are_stuck_wherever_they_begin(start, length):
    fhr = (140 + np.arange(1000) % 2).astype(np.float32)
    fhr[start : start + length] = 120
    assert find_stuck(fhr).nonzero()[0].tolist() == [*range(start, start + length)] * (length == 480)


@given(st.lists(st.floats(30, 240), min_size=1), st.floats(0, 1))
def test_a_quantile_is_numpys(values, share):
    values = np.array([np.nan, *values])
    assert quantile(values, share) == pytest.approx(np.nanquantile(values, share))
