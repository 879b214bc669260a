"""Sends one receiver its messages, one at a time, each until it is acknowledged."""

import socket
import time
from contextlib import suppress
from datetime import UTC, datetime

from ctgcad.cloud.feed import ReadingNotice
from onprem_agent.hl7.mllp import FrameReader, frame
from onprem_agent.hl7.outbound.outbox import Outbox, Waiting
from onprem_agent.hl7.outbound.reports import Envelope, compose
from onprem_agent.hl7.parsing import Message, MessageError, Segment
from onprem_agent.hl7.resources import Resources
from onprem_agent.hl7.settings import Receiver
from onprem_agent.hl7.tls import sending_context
from onprem_agent.problems import describe

_IDLE_POLL_S = 0.2
_RECONNECT_S = 2
_LONGEST_ANSWER_BYTES = 100_000
# The longest that MSH-10 may be.
_CONTROL_ID_LENGTH = 20


def connect(receiver: Receiver) -> socket.socket:
    context = sending_context(receiver)
    connection = socket.create_connection((receiver.host, receiver.port), receiver.answer_within_s)
    return context.wrap_socket(connection, server_hostname=receiver.host) if context else connection


class Delivery:
    def __init__(self, name: str, outbox: Outbox, resources: Resources) -> None:
        self._subject = f"HL7 receiver {name}"
        self._receiver = resources.settings.receivers[name]
        self._outbox = outbox
        self._resources = resources
        self._connection: socket.socket | None = None
        self.last_acknowledged_at: datetime | None = None

    def step(self) -> float:
        try:
            if waiting := self._outbox.next_due():
                self._deliver(waiting)
                return 0
            # A connection that is kept while idle may be dead when an urgent alert needs it.
            self.close()
            return _IDLE_POLL_S
        except Exception as error:  # noqa: BLE001 - a dead thread would stop the traces too
            self.close()
            self._resources.problems.report(self._subject, describe(error))
            return _RECONNECT_S

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None

    def _deliver(self, waiting: Waiting) -> None:
        resources, notice = self._resources, waiting.notice
        identity = resources.identifiers.look_up(notice.patient) if notice.patient else None
        if identity is None and isinstance(notice, ReadingNotice):
            # An alert can still name a bed. A reading has no record to go into.
            self._outbox.finish(waiting)
            return
        control_id = resources.pseudonyms.derive("control id", notice.notice_id)[:_CONTROL_ID_LENGTH]
        now = datetime.fromtimestamp(resources.clock.now(), UTC)
        envelope = Envelope(resources.settings, self._receiver, control_id, now, identity)
        if refusal := self._send(compose(notice, envelope, is_first=waiting.is_first), control_id):
            self._outbox.postpone(waiting)
            resources.problems.report(self._subject, f"{refusal}; it will be sent again")
            return
        self._outbox.finish(waiting)
        self.last_acknowledged_at = now
        if not self._outbox.has_postponed():
            resources.problems.clear(self._subject)

    def _send(self, data: bytes, control_id: str) -> str | None:
        """Why the receiver did not take it. Raises if the receiver cannot be reached."""
        is_reused = self._connection is not None
        self._connection = self._connection or connect(self._receiver)
        try:
            self._connection.sendall(frame(data))
            code = self._read_answer(self._connection, control_id).value(1).upper()
        except OSError as error:
            self.close()
            # Many receivers hang up after each message.
            if is_reused and not isinstance(error, TimeoutError):
                return self._send(data, control_id)
            return f"a message got no acknowledgement ({describe(error)})"
        if code in ("AA", "CA"):
            return None
        # Its own words are left out, since they may name her.
        return (
            f"a message was answered with {code if code in ('AE', 'AR', 'CE', 'CR') else 'an unknown code'}"
        )

    def _read_answer(self, connection: socket.socket, control_id: str) -> Segment:
        """An answer to another message is skipped."""
        reader = FrameReader(_LONGEST_ANSWER_BYTES)
        deadline = time.monotonic() + self._receiver.answer_within_s
        while (left_s := deadline - time.monotonic()) > 0:
            connection.settimeout(left_s)
            if not (data := connection.recv(65536)):
                raise ConnectionError(0, "the receiver hung up")
            for answer in reader.feed(data):
                with suppress(MessageError):
                    msa = Message(answer.data).first("MSA")
                    if msa.value(2) == control_id:
                        return msa
        raise TimeoutError("timed out")
