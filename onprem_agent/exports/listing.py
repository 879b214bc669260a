"""Which files in a folder are exports, and what their paths say about them."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ctgcad.formats.delimited.detection.identity import identifier
from onprem_agent.config import Source

DONE_SUFFIX = ".done"

_NEVER_EXPORTS = re.compile(
    r"[.~$].*|.*\.(tmp|part|partial|lock|lck|swp)|thumbs\.db|desktop\.ini", re.IGNORECASE
)
# What log rotation adds to a name: bed1.csv.1, bed1.csv.old, bed1.csv-20240305.
_ROTATED = re.compile(r"(.+\.[a-z]\w{1,3})(?:\.(?:old|bak)|[._-]\d[\d._T-]*)", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Export:
    """What a path says. The files of one rotation have the same `name`."""

    name: str
    bed: str | None = None
    patient: str | None = None
    is_simulated: bool = False
    is_rotated: bool = False
    station: str | None = None


@dataclass
class Listing:
    """Files are given by their path below the folder, with forward slashes."""

    exports: dict[str, Export] = field(default_factory=dict)
    markers: set[str] = field(default_factory=set)
    """The files that have a marker to say that they are complete."""
    unmatched: list[str] = field(default_factory=list)
    unlistable: dict[str, OSError] = field(default_factory=dict)


def list_folder(source: Source, earlier: Listing | None = None) -> Listing:
    """Raises `OSError` if the folder itself cannot be listed. `earlier` saves matching a path twice."""
    listing = Listing()
    known = earlier.exports if earlier else {}
    for name in _walk(source.folder, "", listing):
        if name.endswith(DONE_SUFFIX):
            listing.markers.add(name.removesuffix(DONE_SUFFIX))
        elif export := known.get(name) or recognise(source, name):
            listing.exports[name] = export
        else:
            listing.unmatched.append(name)
    return listing


def recognise(source: Source, name: str) -> Export | None:
    rotated = _ROTATED.fullmatch(name)
    for candidate in [rotated[1], name] if rotated else [name]:
        is_rotated = candidate != name
        if source.path_pattern is None:
            return Export(candidate, is_simulated=source.simulated, is_rotated=is_rotated)
        if match := source.path_pattern.fullmatch(candidate):
            groups = match.groupdict()
            start, end = match.span("rotation") if groups.get("rotation") else (0, 0)
            return Export(
                candidate[:start] + candidate[end:],
                groups.get("bed"),
                identifier(groups.get("patient") or "") or None,
                source.simulated or bool(groups.get("simulated")),
                is_rotated or end > start,
                groups.get("station"),
            )
    return None


def _walk(folder: str | Path, prefix: str, listing: Listing) -> Iterator[str]:
    with os.scandir(folder) as scan:
        entries = [entry for entry in scan if not _NEVER_EXPORTS.fullmatch(entry.name)]
    for entry in entries:
        try:
            # Links to folders are not followed, since they can form a loop.
            if entry.is_dir(follow_symlinks=False):
                yield from _walk(entry.path, f"{prefix}{entry.name}/", listing)
            elif entry.is_file():
                yield prefix + entry.name
        except FileNotFoundError:
            continue
        except OSError as error:
            listing.unlistable[prefix + entry.name] = error
