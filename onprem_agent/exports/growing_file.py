"""Reads the bytes that are added to a file, and notices when it is no longer the same file."""

import os
import zlib
from pathlib import Path
from typing import BinaryIO

from onprem_agent.clock import Clock

SLICE_BYTES = 1 << 18
_HEAD_BYTES = 1024
_TAIL_BYTES = 256


class ReplacedError(Exception):
    """The path no longer holds the bytes that were read from it."""


class GrowingFile:
    """Opens the file only for the moment of each read, since on Windows an open file cannot be renamed."""

    def __init__(self, path: Path, status: os.stat_result, unchanged_at: float | None, clock: Clock) -> None:
        """`unchanged_at` is a time at which the file is known to have been shorter."""
        self.path = path
        self._clock = clock
        self.status = self._listed_status = status
        self.written_at = min(max(clock.from_machine(status.st_mtime), unchanged_at or 0), clock.steady())
        """By this machine's clock where possible, because a file server's clock may be wrong."""
        self._looked_at = self.quiet_since = clock.steady()
        self.has_grown = unchanged_at is not None
        self.rewind()

    def rewind(self) -> None:
        self.offset = 0
        self._head = self._tail = b""
        self._checksum = 0
        self._needs_comparing = False
        self.is_compared = False
        """Every byte that was read has been checked against the file, and nothing has come since."""

    @property
    def unread_bytes(self) -> int:
        return self.status.st_size - self.offset

    @property
    def has_changed(self) -> bool:
        first, latest = self._listed_status, self.status
        return (first.st_size, first.st_mtime_ns) != (latest.st_size, latest.st_mtime_ns)

    @property
    def quiet_s(self) -> float:
        return self._clock.steady() - self.quiet_since

    @property
    def age_s(self) -> float:
        return self._clock.steady() - self.written_at

    def read(self) -> bytes:
        """Up to `SLICE_BYTES` that have not been read. Raises `ReplacedError` or `OSError`."""
        self._observe(self.path.stat())
        if self.status.st_size == self.offset and not self._needs_comparing:
            return b""
        with _open(self.path) as file:
            if self._needs_comparing and not self._is_start_of(file):
                raise ReplacedError
            self.is_compared, self._needs_comparing = self._needs_comparing, False
            file.seek(self.offset - len(self._tail))
            data = file.read(len(self._tail) + min(self.status.st_size - self.offset, SLICE_BYTES))
            # Checked last, in case the file was rewritten during the read above.
            file.seek(0)
            if not data.startswith(self._tail) or file.read(len(self._head)) != self._head:
                raise ReplacedError
        data = data[len(self._tail) :]
        self.is_compared &= not data
        self.offset += len(data)
        self._head += data[: _HEAD_BYTES - len(self._head)]
        self._tail = (self._tail + data[-_TAIL_BYTES:])[-_TAIL_BYTES:]
        self._checksum = zlib.crc32(data, self._checksum)
        return data

    def is_kept_at(self, path: Path) -> bool:
        """Whether another file starts with every byte that was read from this one."""
        try:
            status = path.stat()
            if status.st_size < self.offset or status.st_mtime_ns < self.status.st_mtime_ns:
                return False
            with _open(path) as file:
                return self._is_start_of(file)
        except OSError:
            return False

    def compare_at_next_read(self) -> None:
        """Check every byte, where a read usually checks only the first and last."""
        self._needs_comparing |= not self.is_compared

    def _observe(self, status: os.stat_result) -> None:
        before, now = self.status, self._clock.steady()
        is_other_file = status.st_ino != before.st_ino
        # A match this short proves nothing: every export of a station starts with the same header.
        if status.st_size < before.st_size or (is_other_file and self.offset < _HEAD_BYTES):
            raise ReplacedError
        if status.st_size > before.st_size:
            self.written_at = min(max(self._clock.from_machine(status.st_mtime), self._looked_at), now)
            self.has_grown = True
            self.quiet_since = now
        is_edited = status.st_size == before.st_size and status.st_mtime_ns != before.st_mtime_ns
        self._needs_comparing |= is_other_file or is_edited
        self.status, self._looked_at = status, now

    def _is_start_of(self, file: BinaryIO) -> bool:
        checksum = 0
        for start in range(0, self.offset, SLICE_BYTES):
            checksum = zlib.crc32(file.read(min(SLICE_BYTES, self.offset - start)), checksum)
        return checksum == self._checksum


def _open(path: Path) -> BinaryIO:
    # On Linux, opening a file that another program holds a lease on would otherwise wait for 45 s.
    no_wait = getattr(os, "O_NONBLOCK", 0)
    return open(path, "rb", buffering=0, opener=lambda name, flags: os.open(name, flags | no_wait))
