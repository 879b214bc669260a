"""Small tables with named columns, as people and spreadsheets save them. Errors quote no cell."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ctgcad.errors import CtgError

_SEPARATORS = ",;\t|"
_UNKNOWN = {"", "-", "--", "---", "\N{EN DASH}", "?", "na", "n/a", "#n/a", "nan", "null", "unknown"}
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+")
_MOST_HEADER_LINES = 8


@dataclass(frozen=True)
class Table:
    """Cells are trimmed, and in lower case."""

    header_line: int
    header: list[str]
    rows: Iterator[tuple[int, list[str]]]
    """Each with its line number. Empty rows and repeats of the header are left out."""


def find_table(text: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Title rows may come before the header."""
    lines = io.StringIO(text, newline=None).readlines()
    for index in range(len(lines)):
        for separator in _SEPARATORS:
            try:
                # A name in quotation marks may hold line breaks.
                _, names = next(_split(lines[index : index + _MOST_HEADER_LINES], separator, index))
            except CtgError:
                continue
            if len(names) > 1 and is_header(names):
                rows = _split(lines[index:], separator, index)
                line, header = next(rows)
                return Table(line, header, _without_headers(rows, header))
    return None


def trimmed(cell: str) -> str:
    visible = "".join(character for character in cell if unicodedata.category(character) != "Cf")
    return unicodedata.normalize("NFKC", visible).replace("\N{MINUS SIGN}", "-").strip(" \t\n\x1a").lower()


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", trimmed(name))


def is_unknown(cell: str) -> bool:
    return cell in _UNKNOWN


def with_decimal_point(cell: str) -> str:
    """For values that never reach a thousand, so that a comma can only be a decimal mark."""
    return cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell


def _split(lines: list[str], separator: str, lines_before: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield lines_before + reader.line_num, [trimmed(cell) for cell in cells]
    except csv.Error:
        raise CtgError(f"line {lines_before + reader.line_num}: a quotation mark is never closed") from None


def _without_headers(
    rows: Iterator[tuple[int, list[str]]], header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    names = list(map(plain, header))
    return ((line, cells) for line, cells in rows if any(cells) and list(map(plain, cells)) != names)
