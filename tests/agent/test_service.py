"""The agent's threads, in real time."""

import threading
import time

import pytest

from onprem_agent import service
from onprem_agent.config import AgentConfig
from onprem_agent.exports import discovery
from onprem_agent.exports.watcher import Watcher
from tests.agent.ward import HEADER, KeptStream, Labour


@pytest.fixture
def config(tmp_path):
    for name in ("hung", "sound"):
        (tmp_path / name).mkdir()
    return AgentConfig(
        stream="ward",
        region="eu-west-1",
        state_folder=tmp_path / "state",
        poll_interval_s=0.05,
        send_interval_s=60,
        sources=[{"folder": tmp_path / name} for name in ("hung", "sound")],
    )


def test_a_share_that_hangs_is_reported_and_stalls_no_other(config, monkeypatch):
    hung, sound = config.sources
    released, stream = threading.Event(), KeptStream()

    def list_or_hang(source, earlier, list_folder=discovery.list_folder):
        if source is hung:
            released.wait()
        return list_folder(source, earlier)

    def is_done():
        is_reported = agent.problems.current().get(str(hung.folder)) == "not answering"
        if is_reported and any(b'"chunk"' in data for data in stream.records):
            released.set()
        return released.is_set() and not agent.problems.current()

    monkeypatch.setattr(discovery, "list_folder", list_or_hang)
    monkeypatch.setattr(service, "_STALLED_AFTER_S", 0.5)
    (sound.folder / "a.csv").write_bytes(HEADER + Labour(0, time.time()).rows(0, 100))
    deadline = time.monotonic() + 300
    with service.open_agent(config, stream) as agent:
        agent.run(lambda: is_done() or time.monotonic() > deadline)
    assert released.is_set()


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_the_agent_stops_rather_than_beat_on_with_a_dead_thread(config, monkeypatch):
    monkeypatch.setattr(Watcher, "step", lambda _: 1 / 0)
    with service.open_agent(config, KeptStream()) as agent:
        assert agent.run(lambda: False) is False
