"""Copies one export file to the spool, in three steps that can each fail and be tried again."""

import logging
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ctgcad import formats
from ctgcad.cloud.fields import BED_PATTERN
from ctgcad.errors import CtgError
from ctgcad.recording import CHANNELS, Signal
from onprem_agent.config import AgentConfig, Source
from onprem_agent.exports.growing_file import SLICE_BYTES, GrowingFile
from onprem_agent.exports.listing import Export
from onprem_agent.exports.parsing import Parser
from onprem_agent.exports.runs import Run, Runs
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store import checksums
from onprem_agent.store.ledger import Cursor, Ledger, RunOrigin

logger = logging.getLogger(__name__)

HISTORY_AFTER_S = 30 * 60
# A file's own dates are in an unknown time zone.
_DATED_HISTORY_AFTER_S = 26 * 3600
# Part of the spool's format.
_KEY_SAMPLES = 8


@dataclass(frozen=True)
class SourceContext:
    """What all the files of one source share."""

    config: AgentConfig
    source: Source
    pseudonyms: Pseudonyms
    ledger: Ledger

    @cached_property
    def folder_key(self) -> str:
        return folder_key(self.pseudonyms, self.source)


def folder_key(pseudonyms: Pseudonyms, source: Source) -> str:
    return pseudonyms.derive("folder", str(source.folder))


def export_key(pseudonyms: Pseudonyms, folder: str, export: Export) -> str:
    return pseudonyms.derive("export", folder, export.name)


def allowed_bed(source: Source, label: str | None) -> str | None:
    """The label, if it may leave the hospital."""
    label = (label or "").strip()
    is_listed = source.beds is None or label in source.beds
    return label if is_listed and label.isprintable() and re.fullmatch(BED_PATTERN, label) else None


class Follower:
    def __init__(self, context: SourceContext, export: Export, file: GrowingFile) -> None:
        self.export = export
        self.export_key = export_key(context.pseudonyms, context.folder_key, export)
        self.file = file
        self._context = context
        self._diverged: set[tuple[str, str]] = set()
        self.restart()

    def restart(self) -> None:
        """Discards everything that was read."""
        gap_s = self._context.config.new_patient_after_s
        self.file.rewind()
        self.refusal: CtgError | None = None
        """Why the reader stopped. The samples before that place are still spooled."""
        self.is_finished = False
        self.has_withheld_bed = False
        self._unparsed = bytearray()
        self._reader = Parser(
            self._context.source.profile, gap_s, partial(self._context.ledger.layout_of, self.export_key)
        )
        self._runs = Runs(gap_s, path_names_patient=self.export.patient is not None)
        self._first_patients: dict[int, str | None] = {}
        self._placed: dict[Run, tuple[RunOrigin, Cursor]] = {}

    @property
    def recording_ids(self) -> set[str]:
        return {cursor.recording_id for _, cursor in self._placed.values()}

    @property
    def has_unspooled(self) -> bool:
        return bool(self._unparsed) or any(self._is_ready(run) and run.pending for run in self._runs)

    @property
    def has_unplaced_run(self) -> bool:
        return any(self._is_ready(run) and run not in self._placed for run in self._runs)

    @property
    def is_history(self) -> bool:
        return self._is_history(self.file.written_at, next(reversed([*self._runs]), None))

    def error_if_ended_now(self) -> CtgError | None:
        return self._reader.error_if_ended_now()

    def collect(self) -> None:
        """Takes new bytes into memory, where truncation cannot reach them. May raise as `read` does."""
        if len(self._unparsed) < SLICE_BYTES and not self.is_finished:
            self._unparsed += self.file.read()

    def parse(self) -> None:
        is_blocked = any(self._is_ready(run) and run.pending for run in self._runs)
        if self._unparsed and not is_blocked:
            self._feed()

    def finish(self, *, is_whole: bool) -> None:
        """Releases the rows that the reader holds. A last line with no newline needs a complete file."""
        self._feed()
        if not self.is_finished:
            self._take(self._reader.finish(keep_unended_line=is_whole))
        self.is_finished = True

    def spool(self) -> None:
        """If the samples do not match their recording, the file is read again as a new recording."""
        for run in filter(self._is_ready, self._runs):
            try:
                self._spool_run(run)
            except checksums.DivergedError:
                origin, cursor = self._placed[run]
                logger.info(
                    "%s: its samples differ from those of recording %s", self.file.path, cursor.recording_id
                )
                self._diverged.add((origin.key, cursor.recording_id))
                self.restart()
                return
            if run.is_over:
                self._context.ledger.end(self._placed[run][1].recording_id, self._placed[run][1].position)
                self._runs.remove(run)
                del self._placed[run]

    def _feed(self) -> None:
        data, self._unparsed = bytes(self._unparsed), bytearray()
        if data and not self.is_finished:
            self._take(self._reader.feed(data))

    def _take(self, blocks: Iterable[formats.Block]) -> None:
        try:
            self._runs.add(blocks)
        except formats.NoSamplesError:
            self.is_finished = True
        except CtgError as error:
            self.refusal, self.is_finished = error, True

    def _is_ready(self, run: Run) -> bool:
        count = run.end_sample - run.first_sample
        return count >= _KEY_SAMPLES or (count > 0 and (run.is_over or self.is_finished))

    def _spool_run(self, run: Run) -> None:
        # With nothing new there may still be a last warning.
        if not run.pending and not self.is_finished:
            return
        samples = np.hstack([np.empty((len(CHANNELS), 0), np.float32), *run.pending])
        if run not in self._placed:
            origin = self._describe(run, samples[:, :_KEY_SAMPLES])
            self._context.ledger.remember_layout(self.export_key, self._reader.layout)
            self._placed[run] = origin, self._context.ledger.place(origin, self._diverged)
        origin, cursor = self._placed[run]
        unparsed_bytes = self.file.unread_bytes + len(self._unparsed)
        behind_s = self._runs.duration_s * unparsed_bytes / max(self.file.offset - len(self._unparsed), 1)
        written_at = self.file.written_at - behind_s - self._runs.age_s(run)
        cursor = self._context.ledger.record(
            origin,
            cursor,
            samples,
            written_at=written_at,
            is_history=self._is_history(written_at, run),
            warnings=(*self._reader.warnings, *run.part.warnings),
        )
        self._placed[run], run.pending = (origin, cursor), []

    def _is_history(self, written_at: float, run: Run | None) -> bool:
        if self._context.source.history is not None:
            return self._context.source.history
        if time.time() - written_at > HISTORY_AFTER_S:
            return True
        # Copying an old export into the folder gives it today's modification time.
        if self.file.has_grown or run is None or run.clock_s is None or run.part.start_time is None:
            return False
        return time.time() - (run.clock_s + run.duration_s) > _DATED_HISTORY_AFTER_S

    def _identify(self, part: formats.Part) -> str | None:
        """The path names the file's first patient, unless the profile says where the file itself does."""
        profile = self._context.source.profile
        first = self._first_patients.setdefault(part.place, part.patient)
        if (profile and profile.patient) or part.patient != first:
            return part.patient or (self.export.patient if first is None else None)
        return self.export.patient or part.patient

    def _describe(self, run: Run, first_samples: Signal) -> RunOrigin:
        pseudonyms = self._context.pseudonyms
        identifier = (self._identify(run.part) or "").strip()
        patient = pseudonyms.of_patient(identifier) if identifier else None
        label = run.part.bed or self.export.bed
        bed = allowed_bed(self._context.source, label)
        self.has_withheld_bed |= bool(label) and bed is None
        clock_ms = None if run.clock_s is None else round(run.clock_s * 1000)
        start = checksums.sample_bytes(first_samples).hex()
        return RunOrigin(
            key=pseudonyms.derive("part", patient, label, clock_ms, start),
            folder=self._context.folder_key,
            export=self.export_key,
            inode=f"{self.file.status.st_ino:x}" if self.file.status.st_ino else None,
            patient=patient,
            bed=bed,
            clock_s=run.clock_s,
            is_dated=run.part.start_time is not None,
            is_simulated=self.export.is_simulated,
        )
