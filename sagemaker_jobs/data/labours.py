"""A folder of WFDB records with outcomes: CTU-UHB, or what `ctgcad pull` wrote."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.research.manifest import FileDigest, Manifest
from ctgcad.errors import CtgError
from ctgcad.features.controls import control_features
from ctgcad.formats import read
from ctgcad.inference.model import fingerprint
from ctgcad.inference.withholding import has_enough_signal_in_hour, reason_not_to_reassure, reason_to_withhold
from ctgcad.interpretation import Reading, interpret
from ctgcad.recording import Recording
from sagemaker_jobs.data.outcomes import Target
from sagemaker_jobs.progress import Progress, silently


@dataclass(frozen=True)
class Labour:
    """One fetus. Its samples stay on disk, so that memory does not limit the size of a data set."""

    name: str
    path: Path
    group: str
    """Shared by the records of one woman, and by copies of one trace."""
    ph: float
    outcome: Outcome
    context: ClinicalContext
    fingerprint: str
    is_withheld: bool
    """Whether the record ends with no risk, or with none unless it is high."""
    controls: dict[str, float]

    @property
    def recording(self) -> Recording:
        return read(self.path)

    @property
    def reading(self) -> Reading:
        return interpret(self.recording)[0]


@dataclass(frozen=True)
class Labours:
    folder: Path
    labours: list[Labour]
    skipped: dict[str, int]
    """How many records were left out, by reason."""
    snapshot: str
    warnings: list[str]


def load_labours(folder: Path, progress: Progress = silently) -> Labours:
    if not folder.is_dir():
        raise CtgError(f"{folder}: not a folder of WFDB records")
    manifest = _verified_manifest(folder)
    if manifest:
        paths = [folder / f"{entry.name}.hea" for entry in manifest.records]
    else:
        paths = sorted(path for path in folder.glob("*.hea") if not path.name.startswith("."))
    if not paths:
        raise CtgError(f"{folder}: holds no WFDB records (.hea files)")
    labours, warnings = [], list[str]()
    skipped = Counter[str]()
    for path in progress(paths, "Reading records"):
        found = _load(path, warnings)
        if isinstance(found, Labour):
            labours.append(found)
        else:
            skipped[found] += 1
    if manifest:
        # Twins' records differ only in the fetus number at the end of their names.
        women = {entry.name: entry.group or entry.name.rpartition("_")[0] for entry in manifest.records}
        labours = [replace(labour, group=women[labour.name]) for labour in labours]
        if simulated_count := sum(entry.is_simulated for entry in manifest.records):
            warnings.append(f"{simulated_count} of {len(paths)} records are simulated")
    if skipped:
        reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.items())
        warnings.append(f"skipped {skipped.total()} of {len(paths)} records: {reasons}")
    snapshot = manifest.snapshot if manifest else _digest(labours)
    return Labours(folder, _join_copies(labours), dict(skipped), snapshot, warnings)


def labels_of(labours: Sequence[Labour], target: Target) -> NDArray[np.bool_]:
    return np.array([target.of(labour.outcome) for labour in labours], dtype=np.bool_)


def require_both_classes(data: Labours, target: Target, least: int) -> None:
    """Counts women, not records: a woman's records can't be spread over folds."""
    labels = labels_of(data.labours, target)
    women = [{labour.group for labour in data.labours if target.of(labour.outcome) == k} for k in (0, 1)]
    if min(map(len, women)) < least:
        skipped = "".join(f"; {count} skipped {reason}" for reason, count in data.skipped.items())
        raise CtgError(
            f"{data.folder}: too few cases or controls: {labels.sum()} records with {target.label} and "
            f"{(~labels).sum()} without{skipped}. This needs {least} of each, from different women"
        )


def _load(path: Path, warnings: list[str]) -> Labour | str:
    """The labour, or why it is skipped."""
    try:
        recording = read(path)
    except CtgError as error:
        warnings.append(str(error))
        return "unreadable"
    warnings.extend(f"{path}: {warning}" for warning in recording.warnings)
    if recording.outcome is None or recording.outcome.ph is None:
        return "with no outcome (cord pH)"
    reading, *twins = interpret(recording)
    if twins:
        return "with one outcome for several fetuses"
    if not has_enough_signal_in_hour(reading):
        return "with too little signal in the last hour"
    return Labour(
        name=path.stem,
        path=path,
        group=path.stem,
        ph=recording.outcome.ph,
        outcome=recording.outcome,
        context=recording.context,
        fingerprint=fingerprint(reading),
        is_withheld=bool(reason_to_withhold(reading, recording.context) or reason_not_to_reassure(reading)),
        controls=control_features(reading, recording.context),
    )


def _verified_manifest(folder: Path) -> Manifest | None:
    path = folder / "manifest.json"
    if not path.exists():
        return None
    manifest = Manifest.decode(path.read_bytes(), str(path))
    for entry in manifest.records:
        for suffix, digest in entry.files.items():
            file = folder / f"{entry.name}.{suffix}"
            if not file.is_file() or FileDigest.of(file.read_bytes()) != digest:
                raise CtgError(f"{file}: missing, or not the file that the manifest lists; pull again")
    return manifest


def _join_copies(labours: list[Labour]) -> list[Labour]:
    """Put a trace that occurs twice, and all the records of both its women, in one group."""
    merged_into: dict[str, str] = {}

    def root(group: str) -> str:
        while group in merged_into:
            group = merged_into[group]
        return group

    first_group: dict[str, str] = {}
    for labour in labours:
        first, own = root(first_group.setdefault(labour.fingerprint, labour.group)), root(labour.group)
        if first != own:
            merged_into[own] = first
    return [replace(labour, group=root(labour.group)) for labour in labours]


def _digest(labours: Sequence[Labour]) -> str:
    digest = hashlib.sha256()
    for labour in labours:
        facts = (part.model_dump_json(exclude_none=True) for part in (labour.outcome, labour.context))
        digest.update(" ".join([labour.name, labour.fingerprint, *facts]).encode(errors="replace"))
    return digest.hexdigest()
