"""The real agent on a loopback port, a stream that keeps what it is sent, and a plain client."""

import socket
import threading
import time
from contextlib import ExitStack, closing

from ctgcad.cloud.facts import Fact
from onprem_agent.config import AgentConfig
from onprem_agent.pseudonyms import load_key
from onprem_agent.service import open_agent
from onprem_agent.store.state import State
from tests.agent.ward import NAMED, KeptStream
from tests.hl7.messages import SETTINGS

PATIENCE_S = 60


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def framed(text):
    return b"\x0b" + (text if isinstance(text, bytes) else text.encode()) + b"\x1c\r"


def read_frame(connection):
    """Empty if the other side hangs up first."""
    data = b""
    while not data.endswith(b"\x1c\r"):
        try:
            byte = connection.recv(1)
        except ConnectionResetError:
            return b""
        if not byte:
            return b""
        data += byte
    assert data.startswith(b"\x0b")
    return data[1:-2]


def fields(text, name):
    """Those of the first such segment, numbered as in the standard."""
    line = next(line for line in text.split("\r") if line.startswith(name))
    return [*([""] if name == "MSH" else []), *line.split("|"), *[""] * 30]


def standing(facts):
    """What the cloud is left with: the highest version of each fact, unless that withdraws it."""
    latest = {fact.fact_id: fact for fact in sorted(facts, key=lambda fact: fact.version)}
    return [fact for fact in latest.values() if fact.statement]


class Site:
    def __init__(self, folder):
        self.folder = folder
        self.exports = folder / "exports"
        self.exports.mkdir(parents=True)
        self.stream = KeptStream()
        self.port = free_port()
        self._stack = ExitStack()

    def start(self, listen=None, agent=None, **hl7):
        listen = {"address": "127.0.0.1", "port": self.port, "senders": ["127.0.0.1"]} | (listen or {})
        self.config = AgentConfig(
            stream="ward",
            region="eu-west-1",
            state_folder=self.folder / "state",
            sources=[{"folder": self.exports, "path_pattern": NAMED}],
            hl7=SETTINGS | {"listen": listen} | hl7,
            **agent or {},
        )
        self.restart()
        return self

    def restart(self):
        self.stop()
        self.agent = self._stack.enter_context(open_agent(self.config, self.stream))
        self.pseudonym = load_key(self.config.key_path, None).of_patient
        listener, stopping = self.agent.hl7.listener, threading.Event()

        def listen():
            while not stopping.wait(listener.step()):
                pass

        thread = threading.Thread(target=listen)
        thread.start()
        self._stack.callback(listener.close)
        self._stack.callback(thread.join)
        self._stack.callback(self._knock)
        self._stack.callback(stopping.set)
        self._connection = None

    def stop(self):
        self._stack.close()

    def connect(self):
        def attempt():
            try:
                return socket.create_connection(("127.0.0.1", self.port), PATIENCE_S)
            except ConnectionRefusedError:
                return None

        return self._stack.enter_context(wait_until(attempt))

    def exchange(self, data):
        self._connection = self._connection or self.connect()
        self._connection.sendall(data)
        return read_frame(self._connection)

    def send(self, *messages, expect="AA"):
        for text in messages:
            answer = self.exchange(framed(text)).decode("latin-1")
            assert fields(answer, "MSA")[1] == expect, answer
        return answer

    def bed_of(self, patient):
        place = self.agent.admissions.place_of(self.pseudonym(patient), time.time() + 1)
        return place and place.bed

    def statements(self, about, patient=None):
        """What the cloud now holds."""
        self.agent.sender.send_batch()
        return [
            fact.statement
            for fact in standing(self.stream.decoded(Fact))
            if fact.statement.about == about and (patient is None or fact.patient == self.pseudonym(patient))
        ]

    def outcomes(self, patient):
        """By birth order."""
        found = {}
        for each in self.statements("result", patient):
            found.setdefault(each.birth_order, {}).update(each.outcome.model_dump(exclude_none=True))
        return found

    def stored_rows(self):
        with closing(State(self.config.state_folder)) as state, state.transaction() as connection:
            return [line for line in connection.iterdump() if line.startswith("INSERT")]

    def state_bytes(self):
        return b"".join(path.read_bytes() for path in self.config.state_folder.iterdir())

    @property
    def problems(self):
        return " ".join(f"{subject}: {cause}" for subject, cause in self.agent.problems.current().items())

    def _knock(self):
        """Saves waiting for the listener's own timeout."""
        with socket.socket() as knocker:
            knocker.connect_ex(("127.0.0.1", self.port))
