"""What the functions would send to CloudWatch Logs, kept in one file and off our own output."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from lambdas.shared.runtime import logger

_this_thread = threading.local()


class _ByThread:
    """A stream that is the log to a thread that is running a function, and `usual` to any other."""

    def __init__(self, usual: TextIO) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(getattr(_this_thread, "log", None) or self._usual, name)


class FunctionLog:
    def __init__(self, path: Path) -> None:
        self._path = path

    @contextmanager
    def capturing(self) -> Iterator[None]:
        """Catches the logger's lines, and the metrics that Powertools prints."""
        handler: Any = logger.registered_handler
        if not isinstance(handler.stream, _ByThread):
            handler.stream = _ByThread(handler.stream)
        if not isinstance(sys.stdout, _ByThread):
            sys.stdout = _ByThread(sys.stdout)
        with self._path.open("a", encoding="utf-8", buffering=1) as _this_thread.log:
            try:
                yield
            finally:
                _this_thread.log = None
