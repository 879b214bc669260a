"""The state of one followed file, and the rules for when it and its recordings end."""

from collections.abc import Sequence
from dataclasses import dataclass

from onprem_agent.config import AgentConfig
from onprem_agent.exports.discovery import ROTATION_REACH_S
from onprem_agent.exports.follower import Follower
from onprem_agent.store.ledger import OpenRecording

# A new file that says nothing of its age may be from a station that writes once a minute.
_FIRST_GROWTH_WITHIN_S = 120


@dataclass(eq=False)
class Task:
    name: str
    follower: Follower
    is_lost: bool = False
    """Its file has gone or been replaced; what was collected from it is still spooled."""
    is_outdated: bool = False
    """A newer file, or a new patient, has taken over."""
    is_waiting: bool = False
    """Its last turn made no progress."""
    stuck_since: float | None = None
    """Since when it has been blocked by a problem that may not affect a newer file."""
    awaited_listing: int | None = None
    spooled_at: float = 0.0
    due_at: float = 0.0
    checked_size: int = 0

    @property
    def is_catching_up(self) -> bool:
        return self.follower.file.unread_bytes > 0 and not self.is_lost and not self.follower.is_finished

    @property
    def rank(self) -> tuple[bool, int]:
        """The files of one rotation sort from oldest to newest."""
        is_current = not (self.is_lost or self.follower.export.is_rotated)
        return is_current, self.follower.file.status.st_mtime_ns

    def follows(self, other: "Task") -> bool:
        """Whether this file may continue the rows of the other file."""
        return (
            other.follower.export_key == self.follower.export_key
            and other.rank < self.rank
            and self.follower.file.written_at - other.follower.file.written_at < ROTATION_REACH_S
        )

    def is_age_in_doubt(self, config: AgentConfig) -> bool:
        """After a restart, a clock that is wrong makes a live bed's file look old until it grows."""
        file = self.follower.file
        is_new = not file.has_grown and file.quiet_s < min(_FIRST_GROWTH_WITHIN_S, config.idle_end_s)
        return is_new and self.follower.resumes_live_recording

    def has_stopped_growing(self, config: AgentConfig) -> bool:
        file = self.follower.file
        if file.quiet_s < min(config.settle_s, config.idle_end_s):
            return False
        if self.is_age_in_doubt(config):
            return False
        if file.age_s >= config.idle_end_s:
            return True
        return self.follower.is_history and (self.follower.is_old or file.quiet_s >= _FIRST_GROWTH_WITHIN_S)


def has_ended(recording: OpenRecording, tasks: Sequence[Task], config: AgentConfig, now: float) -> bool:
    """`tasks` are the files of the recording's rotation. Marks those that must be finished first."""
    silent_s = now - recording.written_at
    is_superseded = recording.is_superseded and silent_s >= config.settle_s
    if not (is_superseded or silent_s >= config.idle_end_s or (recording.is_history and not tasks)):
        return False
    # A recording ends when no new rows arrive. A read error does not end it.
    if any(task.is_catching_up or task.is_waiting or task.follower.has_unspooled for task in tasks):
        return False
    if not is_superseded and any(task.is_age_in_doubt(config) for task in tasks):
        return False
    own = [task for task in tasks if task.follower.recording_ids == {recording.recording_id}]
    for task in own:
        task.is_outdated |= task.follower.file.quiet_s >= config.settle_s
    return not own
