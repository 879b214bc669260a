"""From bytes to segments. The `hl7` library reads the fields; this mends what senders get wrong first."""

import codecs
import re
from contextlib import suppress
from enum import Enum
from functools import cached_property
from typing import Any

import hl7
from hl7.util import unescape

from ctgcad.errors import CtgError

DELETED = '""'
_USUAL_DELIMITERS = "^~\\&"
_HEADER = re.compile(r"MSH([^\w\s])((?:(?!\1)[^\w\s]){2,5})\1")
_MESSAGE_START = re.compile(rb"(?:^|(?<=[\r\n\x0b\x1c]))(?:\xef\xbb\xbf)?[ \t]*(?=MSH[^\w\s]{3})")
_BATCH_LINE = re.compile(rb"(?:^|(?<=[\r\n\x0b]))(?:FHS|BHS|BTS|FTS)(?:[^\w\s][^\r\n]*|(?=[\r\n]|$))")
_PADDING = "\ufeff\x00\x0b\x1a\x1c \t\r\n"
_CHARACTER_SETS = {
    **{f"8859/{part}": f"iso8859-{part}" for part in (*range(1, 10), 15)},
    "GB 18030-2000": "gb18030",
    "BIG-5": "big5",
    "KS X 1001": "euc-kr",
}


class Fault(Enum):
    """HL7 table 0357."""

    SEGMENT_SEQUENCE_ERROR = 100
    REQUIRED_FIELD_MISSING = 101
    DATA_TYPE_ERROR = 102
    UNSUPPORTED_PROCESSING_ID = 202
    APPLICATION_INTERNAL_ERROR = 207


class MessageError(CtgError):
    """Answered with AE. The cause is logged, so it names the field and never quotes it."""

    def __init__(self, cause: str, fault: Fault = Fault.DATA_TYPE_ERROR) -> None:
        super().__init__(cause)
        self.fault = fault


class RejectedError(MessageError):
    """Answered with AR: the message was not looked into, or could not be stored."""


class Segment:
    def __init__(self, text: str, delimiters: str) -> None:
        self.name = text[:3]
        self.text = text
        self._delimiters = delimiters
        self._parsed: dict[int, Any] = {}

    def value(self, field: int, component: int = 1, *, repeat: int = 1, subcomponent: int = 1) -> str:
        """Numbered as in the standard. What is absent is empty."""
        node = self._field(field)
        for number in (repeat, component, subcomponent):
            parts = [node] if isinstance(node, str) else list(node)
            if number > len(parts):
                return ""
            node = parts[number - 1]
        return self._unescape(str(node), self._field(field)).strip()

    def components(self, field: int, count: int) -> list[str]:
        return [self.value(field, number) for number in range(1, count + 1)]

    def repeat_count(self, field: int) -> int:
        node = self._field(field)
        return 1 if isinstance(node, str) else len(node)

    def _field(self, number: int) -> Any:
        """A field is parsed only if it is read and has parts. Most of a message never is."""
        if number not in self._parsed:
            # MSH-1 is the separator itself.
            index = number - (self.name == "MSH")
            text = self._texts[index] if index < len(self._texts) else ""
            has_parts = any(mark in text for mark in self._delimiters[4:-1])
            self._parsed[number] = hl7.parse(self._delimiters + text)[0][3] if has_parts else text
        return self._parsed[number]

    @cached_property
    def _texts(self) -> list[str]:
        return self.text.split(self._delimiters[3])

    @staticmethod
    def _unescape(text: str, field: Any) -> str:
        """Only sound escapes go to the library: it drops or logs others, and an identifier could change."""
        if isinstance(field, str) or field.esc not in text:
            return text
        mark = re.escape(field.esc)
        sound = rf"{mark}(?:[FSTRE]|X(?:[0-9A-Fa-f]{{2}})+|\.br){mark}"
        return re.sub(sound, lambda match: unescape(field, match[0]), text)


class Message:
    def __init__(self, data: bytes, usual_encoding: str = "cp1252") -> None:
        text, self.encoding = _decode(data, usual_encoding)
        text = text.strip(_PADDING)
        start = _HEADER.match(text)
        # A delimiter that is left out has its usual value, which must not be another's.
        marks = start[1] + start[2] + _USUAL_DELIMITERS[len(start[2]) :] if start else ""
        if not start or len(set(marks)) < len(marks):
            raise RejectedError("it does not start with an MSH segment", Fault.SEGMENT_SEQUENCE_ERROR)
        self._delimiters = start[0]
        self.segments = [Segment(line, start[0]) for line in _split_segments(text, start[1])]
        self.header = self.segments[0]

    @property
    def control_id(self) -> str:
        return self.header.value(10)

    def first(self, name: str) -> Segment:
        """An absent segment reads as one whose fields are all empty."""
        return next((each for each in self.segments if each.name == name), None) or self.blank(name)

    def blank(self, name: str) -> Segment:
        return Segment(name + self._delimiters[3], self._delimiters)


def split_file(data: bytes) -> list[bytes]:
    """The messages of a file: one, several, a batch, or a capture with its MLLP frames."""
    if encoding := utf16_encoding(data):
        data = data.decode(encoding, errors="replace").encode()
    pieces = _MESSAGE_START.split(_BATCH_LINE.sub(b"", data.removeprefix(codecs.BOM_UTF8)))
    return [piece for piece in pieces if piece.strip(_PADDING[1:].encode())]


def utf16_encoding(data: bytes) -> str | None:
    """A message starts with ASCII, so its first bytes show UTF-16 even with no byte-order mark."""
    if data.startswith(codecs.BOM_UTF16_LE) or re.match(rb"[^\0]\0[^\0]\0", data):
        return "utf-16-le"
    if data.startswith(codecs.BOM_UTF16_BE) or re.match(rb"\0[^\0]\0[^\0]", data):
        return "utf-16-be"
    return None


def _decode(data: bytes, usual_encoding: str) -> tuple[str, str]:
    """Text in another character set is almost never valid UTF-8, whereas MSH-18 is often wrong."""
    if encoding := utf16_encoding(data):
        return data.decode(encoding, errors="replace"), encoding
    with suppress(UnicodeDecodeError):
        return data.decode(), "utf-8"
    header = re.split(r"[\r\n]", data.decode("latin-1").lstrip(_PADDING), maxsplit=1)[0]
    declared = "".join(header.split(header[3:4] or "|")[17:18]).strip().upper()
    encoding = _CHARACTER_SETS.get(declared, usual_encoding)
    with suppress(UnicodeDecodeError):
        return data.decode(encoding), encoding
    return data.decode("latin-1"), "latin-1"


def _split_segments(text: str, separator: str) -> list[str]:
    """A line break ends a segment only if another starts after it. Any other stays in its field, as LF."""
    bar = re.escape(separator)
    next_segment = rf"[ \t]*(?=[A-Z][A-Z0-9]{{2}}(?:{bar}|[\r\n]|$))"
    free_text = re.compile(rf"NTE|OBX{bar}[^{bar}]*{bar}(?:TX|FT){bar}")
    lines = re.split(r"\r" + next_segment, re.sub(r"\r[\r\n]*", "\r", text))
    has_proper_ends = len(lines) > 1
    segments = []
    for line in lines:
        line = line.replace("\r", "\n")
        is_whole = has_proper_ends and free_text.match(line)
        segments += [line] if is_whole else re.split(r"\n" + next_segment, line)
    return [segment.rstrip() for segment in segments]
