"""The MLLP port: a thread for each connection, within the configured limits."""

import ipaddress
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ctgcad.errors import CtgError
from onprem_agent.hl7.mllp import Frame, FrameReader, frame
from onprem_agent.hl7.resources import Resources
from onprem_agent.hl7.settings import Listening
from onprem_agent.hl7.tls import listening_context
from onprem_agent.problems import describe

PORT = "HL7 port"
SILENT_FOR_S = 30.0
"""The longest pause within a handshake, a message or its answer. Between messages there is no limit."""
_RETRY_S = 5


def open_port(settings: Listening) -> socket.socket:
    family = socket.AF_INET6 if settings.address.version == 6 else socket.AF_INET
    return socket.create_server((str(settings.address), settings.port), family=family)


class Listener:
    def __init__(
        self, settings: Listening, resources: Resources, answer: Callable[[Frame, str], bytes | None]
    ) -> None:
        self._settings = settings
        self._resources = resources
        self._answer = answer
        self._port: socket.socket | None = None
        self._tls: ssl.SSLContext | None = None
        self._lock = threading.Lock()
        self._heard_at: dict[socket.socket, float] = {}
        self._next_turn_at = 0.0

    @property
    def connection_count(self) -> int:
        return len(self._heard_at)

    def step(self) -> float:
        """Accepts at most one connection. A port that cannot be opened never stops the traces."""
        try:
            if self._port is None:
                self._tls = listening_context(self._settings)
                self._port = open_port(self._settings)
                self._port.settimeout(0.25)
            self._resources.problems.clear(PORT)
            connection, (sender, *_) = self._port.accept()
        except (TimeoutError, ConnectionAbortedError):
            return 0
        except (OSError, CtgError) as error:
            self._resources.problems.report(PORT, describe(error))
            return _RETRY_S
        if cause := self._why_refused(sender):
            self._resources.report_briefly("HL7 connections", f"{sender} was refused: {cause}")
            connection.close()
        else:
            self._start(connection, sender)
        return 0

    def close(self) -> None:
        if self._port:
            self._port.close()
        for connection in list(self._heard_at):
            _hang_up(connection)

    def _why_refused(self, sender: str) -> str | None:
        address = ipaddress.ip_address(sender.partition("%")[0])
        if not any(address in network for network in self._settings.senders):
            return "it is not in hl7.listen.senders"
        with self._lock:
            if len(self._heard_at) < self._settings.max_connections:
                return None
            # A firewall drops quiet connections without telling either end, and they would fill every place.
            quietest = min(self._heard_at, key=self._heard_at.__getitem__)
            if time.monotonic() - self._heard_at[quietest] < SILENT_FOR_S:
                return "max_connections are open"
            del self._heard_at[quietest]
        _hang_up(quietest)
        return None

    def _start(self, connection: socket.socket, sender: str) -> None:
        try:
            connection.settimeout(SILENT_FOR_S)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                connection = self._tls.wrap_socket(connection, True, do_handshake_on_connect=False)
        except OSError:
            connection.close()
            return
        with self._lock:
            self._heard_at[connection] = time.monotonic()
        threading.Thread(target=self._serve, args=(connection, sender), daemon=True).start()

    def _serve(self, connection: socket.socket, sender: str) -> None:
        subject = f"HL7 connection from {sender}"
        try:
            if isinstance(connection, ssl.SSLSocket):
                connection.do_handshake()
            self._converse(connection, sender)
        except (ConnectionError, ssl.SSLEOFError):
            # What was not acknowledged will be sent again.
            pass
        except ssl.SSLError as error:
            self._resources.report_briefly(subject, f"TLS failed: {error.reason}")
        except TimeoutError:
            self._resources.report_briefly(subject, "it stopped in the middle of a message")
        except (OSError, CtgError) as error:
            self._resources.report_briefly(subject, describe(error))
        finally:
            with self._lock:
                self._heard_at.pop(connection, None)
            connection.close()

    def _converse(self, connection: socket.socket, sender: str) -> None:
        reader = FrameReader(self._settings.max_message_kb * 1000)
        while True:
            connection.settimeout(SILENT_FOR_S if reader.is_inside_frame else None)
            if not (data := connection.recv(65536)):
                return
            connection.settimeout(SILENT_FOR_S)
            for received in reader.feed(data):
                self._wait_for_turn(connection)
                # In one write, since some senders read an answer only once.
                if answer := self._answer(received, sender):
                    connection.sendall(frame(answer))
            if reader.has_seen_unframed_message:
                raise CtgError("it sent a message without the MLLP frame, which starts with the byte 0B")

    def _wait_for_turn(self, connection: socket.socket) -> None:
        """Above the rate, answers are slower. No message is refused for it."""
        with self._lock:
            now = time.monotonic()
            turn_at = max(self._next_turn_at, now)
            self._next_turn_at = turn_at + 1 / self._settings.max_messages_per_s
            if connection in self._heard_at:
                self._heard_at[connection] = now
        time.sleep(turn_at - now)


def _hang_up(connection: socket.socket) -> None:
    """Wakes its thread, which closes it."""
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)
