"""Tells staff which pseudonym and recordings are a patient's. Only the hospital, with its key, can."""

from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

from ctgcad.errors import CtgError
from ctgcad.recording import SAMPLE_RATE_HZ
from onprem_agent.admin.checking import existing_key
from onprem_agent.clock import Clock
from onprem_agent.config import AgentConfig
from onprem_agent.exports.context import export_key, folder_key
from onprem_agent.exports.listing import recognise
from onprem_agent.store.admissions import Admissions
from onprem_agent.store.state import SPOOL_NAME, State


@dataclass(frozen=True)
class SentRecording:
    recording_id: str
    patient: str
    bed: str | None
    written_at: float
    sample_count: int

    def describe(self) -> str:
        until = datetime.fromtimestamp(self.written_at, UTC).astimezone()
        minutes = self.sample_count / SAMPLE_RATE_HZ / 60
        bed = self.bed or "(none)"
        return f"recording {self.recording_id}, bed {bed}, {minutes:.0f} min until {until:%Y-%m-%d %H:%M}"


def look_up_patient(config: AgentConfig, identifier: str) -> tuple[str, list[SentRecording]]:
    """Her pseudonym after any merge, and every stretch of trace that is filed under it."""
    patient = existing_key(config).of_patient(identifier)
    if not (config.state_folder / SPOOL_NAME).exists():
        return patient, []
    with closing(State(config.state_folder)) as state:
        patient = Admissions(state).current_patient(patient)
        return patient, _find(state, "f.patient = :key OR (f.patient IS NULL AND r.patient = :key)", patient)


def look_up_file(config: AgentConfig, path: Path) -> list[SentRecording]:
    """The file need not exist any more."""
    pseudonyms, found = existing_key(config), []
    for source in config.sources:
        folder, file = source.folder.resolve(), path.parent.resolve() / path.name
        export = file.is_relative_to(folder) and recognise(source, file.relative_to(folder).as_posix())
        if export and (config.state_folder / SPOOL_NAME).exists():
            with closing(State(config.state_folder)) as state:
                key = export_key(pseudonyms, folder_key(pseudonyms, source), export)
                found += _find(state, "export = :key", key, with_unnamed=True)
    if not found:
        raise CtgError(f"{path}: this agent has sent no recording from that path")
    return found


def _find(state: State, condition: str, key: str, *, with_unnamed: bool = False) -> list[SentRecording]:
    """With `with_unnamed`, the samples that are filed under nobody are listed under their stand-in."""
    found = []
    with state.transaction() as connection:
        clock = Clock(state)
        rows = connection.execute(
            "SELECT recording_id, r.patient AS first_patient, f.patient, bed, written_at, sample_count,"
            " min(coalesce(end_sample, sample_count), sample_count) AS end_sample,"
            " coalesce(first_sample, 0) AS first_sample"
            " FROM recordings r LEFT JOIN filings f USING (recording_id)"
            f" WHERE ({condition}) AND sample_count > 0 ORDER BY written_at, recording_id, first_sample",
            {"key": key},
        ).fetchall()
    for recording_id, group in groupby(rows, lambda row: row["recording_id"]):
        spans = list(group)
        for row in spans:
            ended_at = row["written_at"] - (row["sample_count"] - row["end_sample"]) / SAMPLE_RATE_HZ
            patient, count = row["patient"] or row["first_patient"], row["end_sample"] - row["first_sample"]
            found.append(SentRecording(recording_id, patient, row["bed"], clock.to_server(ended_at), count))
        rest = row["sample_count"] - sum(each["end_sample"] - each["first_sample"] for each in spans)
        if with_unnamed and rest:
            written_at = clock.to_server(row["written_at"])
            found.append(SentRecording(recording_id, row["first_patient"], row["bed"], written_at, rest))
    return found
