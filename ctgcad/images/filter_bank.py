"""Many convolutions of one signal, by overlap-save, so that the filters' spectra serve any length."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ctgcad.recording import Signal

# SciPy transforms rows four or eight at a time, and is slow on those that are left over.
_FILTERS_IN_A_GROUP = 32
_SHORTEST_BLOCK = 3072
# Longer blocks overlap less, but outgrow the processor's cache.
_BLOCK_PER_TAP = 4.5


class FilterBank:
    """Real filters of odd length, each centred on its middle tap. Beyond its ends the signal is 0."""

    def __init__(self, filters: Sequence[NDArray[np.float64]]) -> None:
        self._count = len(filters)
        starts = range(0, len(filters), _FILTERS_IN_A_GROUP)
        self._groups = [_Group(filters[start : start + _FILTERS_IN_A_GROUP]) for start in starts]

    def apply(self, signal: Signal) -> Signal:
        """A row for each filter."""
        result = np.empty((self._count, len(signal)), dtype=np.float32)
        first_row = 0
        for group in self._groups:
            for start, block in group.apply(signal):
                result[first_row : first_row + len(block), start : start + block.shape[1]] = block
            first_row += len(group.spectra)
        return result


class _Group:
    """The filters that share a block size."""

    def __init__(self, filters: Sequence[NDArray[np.float64]]) -> None:
        longest = max(map(len, filters))
        size = 256 * fft.next_fast_len(
            max(_SHORTEST_BLOCK, round(_BLOCK_PER_TAP * longest)) // 256, real=True
        )
        self._size, self._reach = size, longest // 2
        centred = [np.roll(np.pad(taps, (0, size - len(taps))), -(len(taps) // 2)) for taps in filters]
        self.spectra: NDArray[Any] = fft.rfft(np.array(centred), norm="forward").astype(np.complex64)

    def apply(self, signal: Signal) -> Iterator[tuple[int, Signal]]:
        step = self._size - 2 * self._reach
        padded = np.zeros(len(signal) + self._size, dtype=np.float32)
        padded[self._reach : self._reach + len(signal)] = signal
        blocks = sliding_window_view(padded, self._size)[: len(signal) : step]
        product = np.empty_like(self.spectra)
        for start, spectrum in zip(range(0, len(signal), step), fft.rfft(blocks), strict=True):
            count = min(step, len(signal) - start)
            # Every second frequency gives a block of half the size, which a short end fits in.
            if count + 2 * self._reach <= self._size // 2:
                spectrum = 2 * fft.rfft(padded[start : start + self._size // 2])
                product = self.spectra[:, ::2] * spectrum
            else:
                np.multiply(self.spectra, spectrum, out=product)
            yield start, fft.irfft(product, norm="forward")[:, self._reach : self._reach + count]
