"""MLLP: each message travels between the bytes 0B and 1C 0D."""

from dataclasses import dataclass

from onprem_agent.hl7.parsing import utf16_encoding

_START = b"\x0b"
_END = b"\x1c\r"
_KEPT_OF_OVERSIZED_BYTES = 4096


@dataclass(frozen=True)
class Frame:
    data: bytes
    is_oversized: bool = False
    """Only its start was kept, so that the answer can name it."""


def frame(data: bytes) -> bytes:
    return _START + data + _END


class FrameReader:
    """Takes bytes however the network cuts them, and drops those between frames."""

    def __init__(self, limit_bytes: int) -> None:
        self._limit_bytes = limit_bytes
        self._open: bytearray | None = None
        self._searched = 0
        self._is_oversized = False
        self.has_seen_unframed_message = False

    @property
    def is_inside_frame(self) -> bool:
        return self._open is not None

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        while data:
            if self._open is None:
                between, start, data = data.partition(_START)
                self.has_seen_unframed_message |= b"MSH" in between
                if not start:
                    break
                self._open, self._searched, self._is_oversized = bytearray(), 0, False
            self._open += data
            end = self._find_end(self._open)
            if end is None:
                self._trim(self._open)
                break
            whole, data, self._open = bytes(self._open[:end]), bytes(self._open[end + 1 :]), None
            # A sender that gave up on a frame starts the next without ending it.
            whole = whole[whole.rfind(_START + b"MSH") + 1 :]
            is_oversized = self._is_oversized or len(whole) > self._limit_bytes
            frames.append(Frame(whole[:_KEPT_OF_OVERSIZED_BYTES] if is_oversized else whole, is_oversized))
        return frames

    def _find_end(self, data: bytearray) -> int | None:
        """Some senders leave out the last CR. But in UTF-16, 1C may be half of a letter."""
        is_wide = utf16_encoding(bytes(data[:4])) is not None
        position = self._searched
        while (position := data.find(_END if is_wide else _END[:1], position)) >= 0:
            if not is_wide or position % 2 == 0:
                return position
            position += 1
        self._searched = max(len(data) - 1, 0)
        return None

    def _trim(self, data: bytearray) -> None:
        self._is_oversized |= len(data) > self._limit_bytes + 1
        if self._is_oversized and len(data) > _KEPT_OF_OVERSIZED_BYTES + 3:
            # An even number of bytes goes, which keeps UTF-16 aligned.
            del data[_KEPT_OF_OVERSIZED_BYTES : len(data) - 2 - len(data) % 2]
            self._searched = _KEPT_OF_OVERSIZED_BYTES
