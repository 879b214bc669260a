"""Reads a whole text export as one recording."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from ctgcad.errors import CtgError
from ctgcad.formats.delimited.detection.layout import Layout
from ctgcad.formats.delimited.reader import ExportReader
from ctgcad.formats.profile import Profile
from ctgcad.formats.source import ParsedFile
from ctgcad.recording import Recording

_SEPARATOR_NAMES = {"\t": "tab", " ": "spaces", ",": "comma", ";": "semicolon"}


def parse(recording_id: str, pieces: Iterable[bytes], profile: Profile) -> ParsedFile:
    reader = ExportReader(profile, is_one_recording=True)
    blocks = [*chain.from_iterable(map(reader.feed, pieces)), *reader.finish()]
    if not blocks or reader.layout is None:
        raise CtgError("holds no samples: none of its lines could be read as a row")
    part, layout = blocks[0].part, reader.layout
    samples = np.concatenate([block.samples for block in blocks], axis=1)
    recording = Recording(recording_id, samples, start_time=part.start_time, warnings=part.warnings)
    roles = {
        "time": layout.time_source.time,
        "date": layout.time_source.date,
        "patient": layout.uses.patient,
        "bed": layout.uses.bed,
    }
    uses = layout.uses.channels | {role: (at,) for role, at in roles.items() if at is not None}
    return ParsedFile(
        recording, _facts(layout, reader.encoding), layout.header.names, uses, layout.title_labels
    )


def _facts(layout: Layout, encoding: str | None) -> dict[str, str]:
    header, time_source = layout.header, layout.time_source
    facts = {
        "format": "delimited text",
        "encoding": encoding or layout.encoding,
        "separator": _SEPARATOR_NAMES.get(header.separator, header.separator),
        "decimal mark": layout.decimal_mark,
        "header": f"line {header.line_number}" if header.line_number else "none",
        "time": time_source.time_column.description if time_source.time_column else "row order alone",
        "sample rate": f"{time_source.row_rate_hz * layout.uses.samples_per_row:g} Hz",
    }
    if time_source.time_column and time_source.time_column.is_date_ambiguous:
        facts["time"] += "; the order of day and month is unclear; set day_first in a profile"
    return facts
