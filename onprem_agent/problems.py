"""What is wrong now. Each problem is logged once when it appears or changes, and once when it clears."""

import logging
import threading

from ctgcad.errors import CtgError

logger = logging.getLogger(__name__)

STREAM = "stream"


class Problems:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._causes: dict[str, str] = {}
        self._announced = {STREAM}

    def report(self, subject: str, cause: str, *, is_announced: bool = False) -> None:
        """`is_announced` means that the cloud learns of it in another way, and not from the count."""
        with self._lock:
            if is_announced:
                self._announced.add(subject)
            elif subject != STREAM:
                self._announced.discard(subject)
            is_new = self._causes.get(subject) != cause
            self._causes[subject] = cause
        if is_new:
            logger.warning("%s: %s", subject, cause)

    def clear(self, subject: str) -> None:
        with self._lock:
            cause = self._causes.pop(subject, None)
            self._announced -= {subject} - {STREAM}
        if cause is not None:
            logger.info("%s: no longer a problem", subject)

    def count_unannounced(self) -> int:
        with self._lock:
            return len(self._causes.keys() - self._announced)

    def current(self) -> dict[str, str]:
        with self._lock:
            return {_as_unicode(subject): _as_unicode(cause) for subject, cause in self._causes.items()}


def describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error) if isinstance(error, CtgError) else f"{type(error).__name__}: {error}"


def _as_unicode(text: str) -> str:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace").decode()
