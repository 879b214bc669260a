"""Excel workbooks. A sheet is read as the text export that it would be saved as."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from ctgcad.errors import CtgError
from ctgcad.formats import delimited
from ctgcad.formats.delimited.detection.header import recognise
from ctgcad.formats.grid import MAX_FILE_BYTES
from ctgcad.formats.profile import Profile
from ctgcad.formats.source import ParsedFile

_MOST_COLUMNS = 256
_MOST_TITLE_ROWS = 100
_LAST_ROW = 1 << 20
_AS_SPACES = str.maketrans('\t\r\n"', "    ")


def parse(recording_id: str, data: bytes, profile: Profile) -> ParsedFile:
    profile = profile.model_copy(update={"encoding": "utf-8", "separator": "\t"})
    with warnings.catch_warnings():
        # openpyxl warns about styles and extensions, which do not matter here.
        warnings.simplefilter("ignore")
        sheet = _choose(_open(data), profile)
        lines = _lines(sheet)
        source = delimited.parse(recording_id, iter(lambda: b"".join(islice(lines, 4096)), b""), profile)
    kept = {name: fact for name, fact in source.facts.items() if name not in ("encoding", "separator")}
    return replace(source, facts=kept | {"format": f"xlsx, sheet {sheet.title}"})


def sheets_as_text(data: bytes) -> dict[str, str]:
    """Each sheet by its name, with tabs between the cells."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return {sheet.title: b"".join(_lines(sheet)).decode() for sheet in _open(data)}


def _open(data: bytes) -> list[Any]:
    import openpyxl

    try:
        unpacked_bytes = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked_bytes <= MAX_FILE_BYTES:
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    except Exception:  # noqa: BLE001 - openpyxl lets through whatever its zip and XML parsers raise
        raise CtgError("not an xlsx workbook, or a damaged one") from None
    raise CtgError(f"unpacks to more than the limit of {MAX_FILE_BYTES // 1_000_000} MB; save it as CSV")


def _choose(sheets: list[Any], profile: Profile) -> Any:
    if profile.sheet is not None:
        sheets = [sheet for sheet in sheets if sheet.title.casefold() == profile.sheet.casefold()]
    if not sheets:
        raise CtgError(
            "no sheet matches the profile's sheet" if profile.sheet else "the workbook has no sheets"
        )
    traces = [
        number for number, sheet in enumerate(sheets) if len(sheets) > 1 and _holds_trace(sheet, profile)
    ]
    if len(traces) > 1:
        raise CtgError(
            f"sheets {traces[0] + 1} and {traces[1] + 1} both hold a trace; choose with sheet in a profile"
        )
    return sheets[traces[0] if traces else 0]


def _holds_trace(sheet: Any, profile: Profile) -> bool:
    lines = list(islice(_lines(sheet), _MOST_TITLE_ROWS))
    headers = [at for at, line in enumerate(lines) if recognise(at, line[:-1], profile, "\t")]
    # A summary sheet may name the heart rate too, but has few rows under it.
    return bool(headers) and sum(bool(line.strip()) for line in lines[headers[0] :]) > 20


def _lines(sheet: Any) -> Iterator[bytes]:
    try:
        # Many writers state a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        rows: Iterable[tuple[object, ...]] = sheet.iter_rows(values_only=True)
        width = 0
        for row in islice(rows, _LAST_ROW):
            cells = [_text(cell) for cell in row[:_MOST_COLUMNS]]
            width = max(width, len(cells))
            yield ("\t".join(cells + [""] * (width - len(cells))) + "\n").encode(errors="replace")
    except Exception:  # noqa: BLE001 - as above
        raise CtgError("the workbook is damaged") from None


def _text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "milliseconds")
    if isinstance(cell, time):
        return cell.isoformat("milliseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else str(cell).translate(_AS_SPACES)
