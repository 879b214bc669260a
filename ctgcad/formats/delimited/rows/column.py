"""One column's cells as arrays of bytes, grouped so that few of them need reading one by one."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ctgcad.formats.delimited.cells import trim

Bytes: TypeAlias = NDArray[np.uint8]
Positions: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

WORD_BYTES = 8
ZERO = np.uint8(ord("0"))
_LONGEST_CELL = 64
_MOST_SHAPES_OF_A_LENGTH = 6
# By a cell's length. A longer cell gives a word that no text does, since lines hold no NUL.
_WORD_MASKS = np.array([*((1 << 8 * length) - 1 for length in range(WORD_BYTES + 1)), 0xFF00], np.uint64)
_SLOT_BITS = 14
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


class ColumnCells:
    def __init__(self, text: bytes, starts: Positions, lengths: Positions) -> None:
        """`text` goes on for `WORD_BYTES` after its last cell."""
        self._text, self._starts, self._lengths = text, starts, lengths

    def __len__(self) -> int:
        return len(self._starts)

    def select(self, rows: Positions) -> "ColumnCells":
        return ColumnCells(self._text, self._starts[rows], self._lengths[rows])

    def distinct(self, most: int) -> tuple[list[str | None], Positions]:
        """The different cells, and which of them each row has.

        `None` stands for those that are long, not ASCII, or beyond the `most` that are worth listing.
        """
        words = self._windows("<u8")[self._starts] & _WORD_MASKS.take(self._lengths, mode="clip")
        if (words == words[:1]).all():
            found, which = words[:1], np.zeros(len(words), np.intp)
        else:
            found = np.sort(words)
            found = found[np.concatenate([[True], found[1:] != found[:-1]])]
            if len(found) > most:
                return [None], np.zeros(len(words), np.intp)
            which = _find_each(words, found)
        cells = found.astype("<u8").view(f"S{WORD_BYTES}").tolist()
        return [cell.decode() if cell.isascii() and 0 not in cell else None for cell in cells], which

    def by_shape(self) -> Iterator[tuple[Positions, Bytes, str]]:
        """ASCII cells that differ only in their digits: their rows, their characters, and one's text."""
        for rows, characters in self._by_length():
            shapes = characters - ZERO
            shapes *= shapes > 9
            for _ in range(_MOST_SHAPES_OF_A_LENGTH):
                example = characters[:, 0].tobytes()
                differs = (shapes != shapes[:, :1]).any(axis=0)
                is_last = not differs.any()
                if example.isascii():
                    same = slice(None) if is_last else ~differs
                    yield rows[same], characters[:, same], example.decode()
                if is_last:
                    break
                rows, characters, shapes = rows[differs], characters[:, differs], shapes[:, differs]

    def changes(self) -> Mask:
        """The cells that may differ from the one before."""
        changed = np.ones(len(self), np.bool_)
        for rows, characters in self._by_length():
            is_same = (np.diff(rows) == 1) & (characters[:, 1:] == characters[:, :-1]).all(axis=0)
            changed[rows[1:][is_same]] = False
        return changed

    def cell(self, row: int) -> str:
        start = self._starts[row]
        return trim(self._text[start : start + self._lengths[row]].decode("latin-1"))

    def _by_length(self) -> Iterator[tuple[Positions, Bytes]]:
        """The rows whose cell has one length, and those cells with a row for each character."""
        for length in np.bincount(self._lengths)[:_LONGEST_CELL].nonzero()[0].tolist():
            rows = (self._lengths == length).nonzero()[0]
            size = max(length, 1)
            cells = self._windows(f"V{size}")[self._starts[rows]].view(np.uint8).reshape(-1, size)
            yield rows, np.ascontiguousarray(cells[:, :length].T)

    def _windows(self, item: str) -> NDArray[Any]:
        """An item that starts at each byte of the text."""
        return np.ndarray(len(self._text) - np.dtype(item).itemsize + 1, item, self._text, strides=(1,))


def _find_each(words: NDArray[np.uint64], found: NDArray[np.uint64]) -> Positions:
    """As `found.searchsorted(words)`, which is left only the few words that share a slot of a hash table."""
    known_slots, slots = ((each * _SCATTER >> 64 - _SLOT_BITS).view(np.int64) for each in (found, words))
    table = np.empty(2**_SLOT_BITS, np.intp)
    table[known_slots] = np.arange(len(found))
    which = table.take(slots)
    missed = (found.take(which) != words).nonzero()[0]
    which[missed] = found.searchsorted(words[missed])
    return which
