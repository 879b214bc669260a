"""Reads many plain rows at once with NumPy, and leaves every other line to the row parser."""

import re

import numpy as np
from numpy.typing import NDArray

from ctgcad.formats.delimited.cells import SPACES, Values, other_mark, trim
from ctgcad.formats.delimited.rows.column import WORD_BYTES, ZERO, Bytes, ColumnCells, Mask, Positions
from ctgcad.formats.delimited.rows.one_row import RowParser
from ctgcad.formats.delimited.rows.placing import FIRST_VALUE, TIME, Table
from ctgcad.formats.delimited.timestamps.parsers import NumberTimeParser, TextTimeParser
from ctgcad.formats.grid import POSSIBLE_BPM

# Up to here a whole number is exact in a float, so dividing it rounds as `float` does.
_MOST_EXACT_DIGITS = 15
_MOST_DIGITS = 29
_MOST_DISTINCT_CELLS = 1500
_PLAIN_NUMBER = re.compile(r"""[ "']*(-?)(\d+)(?:([.,])(\d+))?[ "']*""", re.ASCII)
_NEWLINE, _QUOTE = b'\n"'


class CellPositions:
    """Where the cells are, in those lines that have as many as the header."""

    def __init__(self, text: bytes, separator: str, width: int) -> None:
        self._text = b"".join([b"\n", text, bytes(WORD_BYTES)])
        data = np.frombuffer(self._text, np.uint8)
        is_edge = data == ord(separator)
        is_edge |= data == _NEWLINE
        self._edges = edges = is_edge.nonzero()[0]
        breaks = (data.take(edges) == _NEWLINE).nonzero()[0]
        self.line_starts: Positions = edges[breaks]
        """In the text as it was given, with one more for its end."""
        cell_counts = np.diff(breaks)
        self.is_empty: Mask = np.diff(self.line_starts) == cell_counts
        is_regular = cell_counts == width
        # A separator at the end of each row, which the header lacks.
        is_regular |= (cell_counts == width + 1) & (data[self.line_starts[1:] - 1] == ord(separator))
        if _QUOTE in text:
            is_quoted = np.searchsorted(np.flatnonzero(data == _QUOTE), edges) % 2 == 1
            is_regular &= ~np.logical_or.reduceat(is_quoted[:-1], breaks[:-1]) & ~is_quoted[breaks[1:]]
        self.lines: Positions = is_regular.nonzero()[0]
        self._first_edges: Positions | slice = breaks[self.lines]
        self.regular: Positions | slice = self.lines
        """The same lines. In most files they are a slice, which is far quicker to index by."""
        if len(self.lines) == len(cell_counts) and (cell_counts == width).all():
            self._first_edges, self.regular = slice(0, breaks[-1], width), slice(None)
        self.first_bytes: Bytes = data[self.line_starts[self.lines] + 1]

    def column(self, position: int) -> ColumnCells:
        starts = self._edges[position:][self._first_edges] + 1
        return ColumnCells(self._text, starts, self._edges[position + 1 :][self._first_edges] - starts)


def can_read(parser: RowParser) -> bool:
    time_column = parser.layout.time_source.time_column
    has_plain_times = time_column is None or isinstance(
        time_column.time_parser, TextTimeParser | NumberTimeParser
    )
    return has_plain_times and parser.layout.header.separator != SPACES


def read_rows(text: bytes, parser: RowParser) -> tuple[Table, Mask, Mask, Positions]:
    """A table with a row for each line, which were read, which are empty, and where each starts."""
    layout = parser.layout
    sheet = CellPositions(text, layout.header.separator, len(layout.header.names))
    line_count = len(sheet.line_starts) - 1
    table = np.full((line_count, FIRST_VALUE + parser.value_count), np.nan, order="F")
    is_plain = np.ones(len(sheet.lines), np.bool_)
    for slot, position, scale in parser.slots:
        values = _read_values(sheet.column(position), parser.values, scale)
        is_plain &= values != np.inf
        table[:, FIRST_VALUE + slot][sheet.regular] = values
    times_s = _read_times(sheet, parser)
    if times_s is None:
        has_number = ~np.isnan(table[sheet.lines, FIRST_VALUE:]).all(axis=1)
        is_total = table[sheet.lines, FIRST_VALUE] > POSSIBLE_BPM[1]
        is_plain &= has_number & ~is_total & (sheet.first_bytes - ZERO < 10)
    else:
        table[:, TIME][sheet.regular] = times_s
        is_plain &= ~np.isnan(times_s)
    if identities := layout.uses.identities:
        is_plain[1:] &= is_plain[:-1] & (np.diff(sheet.lines) == 1)
        for position in identities:
            is_plain &= ~sheet.column(position).changes()
    is_read = np.zeros(line_count, np.bool_)
    is_read[sheet.regular] = is_plain
    return table, is_read, sheet.is_empty, sheet.line_starts


def _read_values(column: ColumnCells, reader: Values, rate_scale: float | None) -> NDArray[np.float64]:
    """Infinity marks a cell that is left to the row parser."""

    def scaled(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values if rate_scale is None else np.where(values > 0, values * rate_scale, np.nan)

    cells, which = column.distinct(_MOST_DISTINCT_CELLS)
    read = (None if cell is None or cell.count('"') not in (0, 2) else reader[trim(cell)] for cell in cells)
    values = scaled(np.array([np.inf if value is None else value for value in read])).take(which)
    if None in cells:
        rows = (values == np.inf).nonzero()[0]
        numbers = _read_numbers(column.select(rows), reader.decimal_mark)
        numbers[np.isnan(numbers) | np.isin(numbers, list(reader.missing_numbers))] = np.inf
        values[rows] = scaled(numbers)
    return values


def _read_times(sheet: CellPositions, parser: RowParser) -> NDArray[np.float64] | None:
    time_source = parser.layout.time_source
    if time_source.time_column is None or time_source.time is None:
        return None
    time_parser, column = time_source.time_column.time_parser, sheet.column(time_source.time)
    if isinstance(time_parser, NumberTimeParser):
        return _read_numbers(column, time_parser.decimal_mark) * time_parser.unit_s + time_parser.zero_s
    assert isinstance(time_parser, TextTimeParser)
    return _read_timestamps(
        column, None if time_source.date is None else sheet.column(time_source.date), time_parser
    )


def _whole_number(characters: Bytes) -> NDArray[np.int32 | np.int64]:
    total: NDArray[np.int32 | np.int64] = np.zeros(
        characters.shape[1], np.int32 if len(characters) < 10 else np.int64
    )
    for digits in characters - ZERO:
        total *= 10
        total += digits
    return total


def _read_numbers(column: ColumnCells, decimal_mark: str | None) -> NDArray[np.float64]:
    """The plain numbers, with NaN for the rest."""
    values = np.full(len(column), np.nan)
    for rows, characters, example in column.by_shape():
        match = _PLAIN_NUMBER.fullmatch(example)
        if match is None or (decimal_mark and match[3] == other_mark(decimal_mark)):
            continue
        digits = characters[[*range(*match.span(2)), *range(*match.span(4))]]
        if len(digits) <= _MOST_EXACT_DIGITS:
            values[rows] = _whole_number(digits) / float(10 ** len(match[4] or "") * (-1 if match[1] else 1))
        elif len(digits) <= _MOST_DIGITS:
            texts = characters[match.start(1) : max(match.end(2), match.end(4))].T.copy()
            texts[texts == ord(",")] = ord(".")
            values[rows] = texts.view(f"S{texts.shape[1]}").ravel().astype(np.float64)
    return values


def _read_timestamps(
    column: ColumnCells, dates: ColumnCells | None, time_parser: TextTimeParser
) -> NDArray[np.float64]:
    times_s = np.full(len(column), np.nan)
    date_runs = None if dates is None else np.cumsum(dates.changes())
    for rows, characters, example in column.by_shape():
        text = trim(example)
        match = time_parser.pattern.search(text)
        if match is None or '"' in text:
            continue
        characters = characters[example.index(text) :][: len(text)]
        around = np.concatenate([characters[: match.start()], characters[match.end() :]])
        is_new = np.concatenate([[True], (around[:, 1:] != around[:, :-1]).any(axis=0)])
        if date_runs is not None:
            is_new[1:] |= np.diff(date_runs[rows]) > 0
        firsts = np.flatnonzero(is_new)
        offsets_s, has_twelve_hours = np.empty(len(firsts)), np.empty(len(firsts), np.bool_)
        for run, first in enumerate(firsts):
            text = characters[:, first].tobytes().decode()
            date_cell = "" if dates is None else dates.cell(rows[first])
            frame = time_parser.frame(text[: match.start()], text[match.end() :], date_cell)
            offsets_s[run] = frame.offset_s if date_cell.isascii() else np.nan
            has_twelve_hours[run] = frame.has_twelve_hours
        counts = np.diff(firsts, append=len(rows))
        fields = [
            None if match[group] is None else _whole_number(characters[slice(*match.span(group))])
            for group in (1, 2, 3, 4)
        ]
        seconds, is_valid = time_parser.time_of_day(
            fields, len(match[4] or ""), has_twelve_hours.repeat(counts)
        )
        times_s[rows] = np.where(is_valid, offsets_s.repeat(counts) + seconds, np.nan)
    return times_s
