"""A hospital system that takes our messages, and answers as the test says."""

import socket
import threading
from contextlib import suppress

from tests.hl7.site import fields, framed, read_frame


def ack(text, code="AA", control_id=None):
    return f"MSH|^~\\&|||||||ACK|1|P|2.6\rMSA|{code}|{control_id or fields(text, 'MSH')[10]}\r"


class Receiver:
    """`answer` gives the packets to send back, where None hangs up."""

    def __init__(self, port, answer=lambda text: [framed(ack(text))], tls=None):
        self.messages = []
        self.answer = answer
        self._port = port
        self._tls = tls

    def __enter__(self):
        self._sockets = [socket.create_server(("127.0.0.1", self._port))]
        self._thread = threading.Thread(target=self._accept, args=self._sockets[:1], daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self, server):
        with suppress(OSError):
            while True:
                self._serve(server.accept()[0])

    def _serve(self, plain):
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with (
            suppress(OSError),
            self._tls.wrap_socket(plain, server_side=True) if self._tls else plain as connection,
        ):
            self._sockets.append(connection)
            while text := read_frame(connection).decode():
                self.messages.append(text)
                for packet in self.answer(text):
                    if packet is None:
                        return
                    connection.sendall(packet)
