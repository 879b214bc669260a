"""The answer to a message, in the mode that its sender asked for."""

import secrets
from datetime import datetime

from onprem_agent.hl7.composing import segment, timestamp
from onprem_agent.hl7.parsing import Fault, Message, MessageError, RejectedError

_LONGEST_MSA_TEXT = 80


def answer_code(message: Message | None, error: MessageError | None) -> str | None:
    """None if the sender asked for no answer. A message is never answered twice."""
    accept, application = (message.header.value(field).upper() if message else "" for field in (15, 16))
    letter = "A" if error is None else "R" if isinstance(error, RejectedError) else "E"
    if not accept and not application:
        return f"A{letter}"
    wanted = ("AL", "ER" if error else "SU")
    if accept in wanted:
        # In this mode it is CE that asks for the message again.
        return "CE" if error and error.fault is Fault.APPLICATION_INTERNAL_ERROR else f"C{letter}"
    is_unclear = accept not in ("", "NE", "ER", "SU")
    return f"A{letter}" if application in wanted or is_unclear else None


def acknowledgement(message: Message | None, error: MessageError | None, now: datetime) -> bytes | None:
    """`message` is None if not even its header could be read."""
    if (code := answer_code(message, error)) is None:
        return None
    header = (message or Message(b"MSH|^~\\&|")).header
    text = segment(
        "MSH",
        {
            3: header.components(5, 3) if header.value(5) else "ctgcad",
            4: header.components(6, 3),
            5: header.components(3, 3),
            6: header.components(4, 3),
            7: timestamp(now),
            9: ["ACK", header.value(9, 2), "ACK"],
            10: secrets.token_hex(10),
            11: header.value(11) or "P",
            12: header.value(12) or "2.5",
            18: header.value(18),
        },
    )
    text += segment("MSA", {1: code, 2: header.value(10), 3: str(error or "")[:_LONGEST_MSA_TEXT]})
    if error:
        fault = [str(error.fault.value), error.fault.name.replace("_", " ").capitalize(), "HL70357"]
        text += segment("ERR", {3: fault, 4: "E", 8: str(error)})
    return text.encode(message.encoding if message else "ascii", errors="replace")
