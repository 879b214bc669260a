"""Tells staff which pseudonym and recordings are a patient's. Only the hospital, with its key, can."""

from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ctgcad.errors import CtgError
from ctgcad.recording import SAMPLE_RATE_HZ
from onprem_agent.admin.checking import existing_key
from onprem_agent.config import AgentConfig
from onprem_agent.exports.follower import export_key, folder_key
from onprem_agent.exports.listing import recognise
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
    patient = existing_key(config).of_patient(identifier)
    return patient, _find(config, patient=patient)


def look_up_file(config: AgentConfig, path: Path) -> list[SentRecording]:
    """The file need not exist any more."""
    pseudonyms, found = existing_key(config), []
    for source in config.sources:
        folder, file = source.folder.resolve(), path.parent.resolve() / path.name
        export = file.is_relative_to(folder) and recognise(source, file.relative_to(folder).as_posix())
        if export:
            found += _find(config, export=export_key(pseudonyms, folder_key(pseudonyms, source), export))
    if not found:
        raise CtgError(f"{path}: this agent has sent no recording from that path")
    return found


def _find(
    config: AgentConfig, *, patient: str | None = None, export: str | None = None
) -> list[SentRecording]:
    if not (config.state_folder / SPOOL_NAME).exists():
        return []
    with closing(State(config.state_folder)) as state, state.transaction() as connection:
        rows = connection.execute(
            "SELECT recording_id, patient, bed, written_at, sample_count FROM recordings"
            " WHERE (patient = ? OR export = ?) AND sample_count > 0 ORDER BY written_at",
            [patient, export],
        )
        return [SentRecording(*row) for row in rows]
