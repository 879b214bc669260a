"""Follows every file of one source in turn, so that none can block the others, and ends recordings."""

import logging
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from ctgcad.errors import CtgError
from onprem_agent.exports.context import SourceContext
from onprem_agent.exports.discovery import Discovery
from onprem_agent.exports.follower import Follower
from onprem_agent.exports.growing_file import ReplacedError
from onprem_agent.exports.task import Task, has_ended
from onprem_agent.problems import Problems, describe
from onprem_agent.store.spool import Spool

logger = logging.getLogger(__name__)

_CATCH_UP_TURN_S = 0.25
_SHORTEST_PAUSE_S = 0.001
# While nothing can be spooled, what was collected from these waits in memory.
_MOST_LOST_FILES_HELD = 200
# Listing a folder of years of exports is slow, so it gets at most this share of the time.
_LISTING_SHARE = 0.02
_LONGEST_LISTING_INTERVAL_S = 30.0
_SPOOL_FULL = "full, so exports wait in their folder; raise spool_limit_mb if they may be overwritten"
_HOLE = "part of it is still zero bytes; the rows after them wait up to a minute for them to be filled in"
_BED_WITHHELD = "sent with no bed: its label is not in `beds`, or is over 40 characters"


class Watcher:
    def __init__(self, context: SourceContext, spool: Spool, problems: Problems) -> None:
        self._context = context
        self._config = context.config
        self._spool = spool
        self._problems = problems
        self._discovery = Discovery(context, problems)
        if not context.source.has_station_group:
            context.ledger.name_station(context.folder_key, context.station)
        self._tasks: list[Task] = []
        self._newly_lost: list[Follower] = []
        self._listing_due_at = 0.0
        self._listing_count = 0
        self._is_listing_awaited = self._is_folder_there = False
        self._write_error: sqlite3.Error | None = None
        self.subject = str(context.source.folder)
        self.stepped_at = time.monotonic()

    @property
    def followed_count(self) -> int:
        return len(self._tasks)

    @property
    def unmatched_count(self) -> int:
        return len(self._discovery.listing.unmatched)

    def step(self) -> float:
        """Returns the seconds to wait before the next step."""
        started_at = time.monotonic()
        self._write_error = None
        is_listed = self._list_if_due()
        behind = []
        for task in list(self._tasks):
            if task.is_catching_up and not task.is_waiting:
                behind.append(task)
            else:
                self._advance(task)
        turn_ends_at = time.monotonic() + _CATCH_UP_TURN_S
        # Live beds first, and among them whichever has waited longest.
        behind.sort(key=lambda task: (task.follower.is_history, task.spooled_at, task.rank))
        for task in behind:
            self._advance(task)
            if time.monotonic() > turn_ends_at:
                break
        if is_listed and not self._newly_lost:
            with self._writing():
                self._end_recordings()
        with self._writing():
            self._context.filing.catch_up()
        self._report_on_spool()
        self.stepped_at = time.monotonic()
        is_listing_awaited = self._is_listing_awaited and self._is_folder_there
        if is_listing_awaited or any(task.is_catching_up and not task.is_waiting for task in self._tasks):
            return _SHORTEST_PAUSE_S
        interval_s = self._config.poll_interval_s
        return max(interval_s - (self.stepped_at - started_at), interval_s / 10)

    def flush(self) -> None:
        """Spools what has been collected, before the agent stops."""
        for task in [task for task in self._tasks if not task.is_catching_up]:
            task.due_at = 0
            self._advance(task)

    def _list_if_due(self) -> bool:
        started_at, started_cpu_s = time.monotonic(), time.thread_time()
        if started_at < self._listing_due_at and not (self._newly_lost or self._is_listing_awaited):
            return False
        try:
            self._discovery.relist(self._newly_lost)
        except (OSError, CtgError) as error:
            self._problems.report(self.subject, describe(error))
            self._is_folder_there = False
            return False
        self._problems.clear(self.subject)
        self._newly_lost = []
        self._listing_count += 1
        self._is_listing_awaited, self._is_folder_there = False, True
        followed = {task.name: task.follower for task in self._tasks if not task.is_lost}
        self._tasks += [Task(*item) for item in self._discovery.new_followers(followed).items()]
        pause_s = (time.thread_time() - started_cpu_s) / _LISTING_SHARE
        self._listing_due_at = started_at + min(pause_s, _LONGEST_LISTING_INTERVAL_S)
        return True

    def _advance(self, task: Task) -> None:
        try:
            was_read = self._collect(task)
            task.is_waiting = True
            with self._writing():
                task.is_waiting = not (self._deliver(task, was_read) and was_read)
            is_stuck = task.is_waiting and not (was_read and self._has_room(task))
            task.stuck_since = (task.stuck_since or time.monotonic()) if is_stuck else None
        except Exception as error:  # noqa: BLE001 - even a fault of ours must stay with the one file
            self._problems.report(str(task.follower.file.path), describe(error))
            self._discovery.remember_refused(task.name, task.follower.file)
            self._tasks.remove(task)

    def _has_room(self, task: Task) -> bool:
        return self._spool.has_room(for_history=task.follower.is_history)

    def _collect(self, task: Task) -> bool:
        file = task.follower.file
        if task.is_lost:
            return True
        was_behind = file.unread_bytes > 0
        try:
            if self._is_complete(task):
                file.compare_at_next_read()
            task.follower.collect()
        except (ReplacedError, FileNotFoundError, NotADirectoryError):
            self._lose(task, was_behind)
        except OSError as error:
            self._problems.report(str(file.path), describe(error))
            return False
        return True

    def _lose(self, task: Task, was_behind: bool) -> None:
        file = task.follower.file
        held_count = sum(other.is_lost for other in self._tasks)
        if task.is_waiting and (was_behind or held_count >= _MOST_LOST_FILES_HELD):
            logger.error(
                "%s: disappeared before its last rows were spooled; they are lost unless a copy exists",
                file.path,
            )
        if task.is_waiting and held_count >= _MOST_LOST_FILES_HELD:
            task.follower.restart()
        task.is_lost = True
        self._newly_lost.append(task.follower)
        self._discovery.forget(task.name)
        self._problems.clear(str(file.path))

    def _deliver(self, task: Task, was_read: bool) -> bool:
        """Returns whether the file is making progress."""
        follower, now = task.follower, time.monotonic()
        is_complete = was_read and self._is_complete(task) and follower.file.is_compared
        is_last = task.is_lost or is_complete or follower.is_finished
        if not is_last and not (follower.has_unspooled and (now >= task.due_at or task.is_catching_up)):
            self._check_layout_if_quiet(task)
            if follower.file.holes.waited_s(self._context.clock.steady()) >= self._config.settle_s:
                self._problems.report(str(follower.file.path), _HOLE)
            return True
        if follower.has_unspooled and not self._has_room(task):
            return False
        if is_last:
            follower.finish(is_whole=not task.is_lost)
        else:
            follower.parse()
        is_done = is_complete and self._discovery.is_marked_done(task.name, follower.file)
        if (follower.has_unplaced_run or is_done) and self._waits_for_older_file(task):
            return False
        follower.spool()
        task.awaited_listing = None
        # A new bed's first samples go at once.
        if follower.recording_ids:
            haste, task.spooled_at = self._context.ledger.haste, now
            task.due_at = haste.due_at(follower.recording_ids, self._config.send_interval_s, now)
        if was_read and not task.is_lost:
            self._report_on(follower)
        if follower.is_finished:
            self._retire(task, is_done)
        return True

    def _check_layout_if_quiet(self, task: Task) -> None:
        file = task.follower.file
        if file.quiet_s >= self._config.settle_s and file.offset != task.checked_size:
            task.checked_size = file.offset
            if refusal := task.follower.error_if_ended_now():
                self._problems.report(str(file.path), str(refusal))

    def _report_on(self, follower: Follower) -> None:
        subject = str(follower.file.path)
        if follower.refusal or follower.has_withheld_bed:
            self._problems.report(subject, str(follower.refusal or _BED_WITHHELD))
        elif doubts := follower.doubts:
            self._problems.report(subject, ". ".join(doubts), is_announced=True)
        elif not follower.file.unread_bytes and (follower.recording_ids or follower.is_finished):
            self._problems.clear(subject)

    def _is_complete(self, task: Task) -> bool:
        file = task.follower.file
        return not (file.unread_bytes or file.holes.is_waiting) and (
            task.is_outdated
            or self._discovery.is_marked_done(task.name, file)
            or task.has_stopped_growing(self._config)
        )

    def _waits_for_older_file(self, task: Task) -> bool:
        """A rotated file's last rows come first, so that the new file can continue from them."""
        if task.awaited_listing is None:
            # Only a listing made after the rows were written is sure to show the files before them.
            has_changed = task.is_lost or task.follower.file.has_changed
            task.awaited_listing = self._listing_count + has_changed
        has_lost_older = any(lost.export_key == task.follower.export_key for lost in self._newly_lost)
        if self._listing_count < task.awaited_listing or has_lost_older:
            self._is_listing_awaited = True
            return True
        older, now = [other for other in self._tasks if task.follows(other)], time.monotonic()
        for other in older:
            other.is_outdated = True
        return any(now - (other.stuck_since or now) < self._config.settle_s for other in older)

    def _retire(self, task: Task, is_done: bool) -> None:
        follower, ledger = task.follower, self._context.ledger
        for recording in ledger.open_recordings(self._context.folder_key) if is_done else ():
            if recording.export == follower.export_key:
                ledger.end(recording.recording_id)
        if not task.is_lost:
            remember = (
                self._discovery.remember_refused if follower.refusal else self._discovery.remember_finished
            )
            remember(task.name, follower.file)
        self._tasks.remove(task)

    def _end_recordings(self) -> None:
        by_export = defaultdict(list)
        for task in self._tasks:
            by_export[task.follower.export_key].append(task)
        for recording in self._context.ledger.open_recordings(self._context.folder_key):
            if has_ended(recording, by_export[recording.export], self._config, self._context.clock.steady()):
                self._context.ledger.end(recording.recording_id)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            self._write_error = error

    def _report_on_spool(self) -> None:
        subject = f"spool for {self.subject}"
        if self._write_error:
            self._problems.report(subject, f"cannot be written, so exports wait: {self._write_error}")
        elif not self._spool.has_room(for_history=False):
            self._problems.report(subject, _SPOOL_FULL)
        else:
            self._problems.clear(subject)
