"""The real command, in a process of its own."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

from tests.hl7.messages import PH, adt, obx
from tests.hl7.site import PATIENCE_S, framed, free_port, read_frame, wait_until

DIES_BEFORE_ANSWERING = """
import os
from onprem_agent.hl7.inbound import intake
intake.acknowledgement = lambda *_: os.kill(os.getpid(), 9)
"""


@contextmanager
def running(config, preamble=""):
    program = f"{preamble}\nfrom ctgcad_cli.main import run\nrun()"
    command = [sys.executable, "-c", program, "agent", "run", "--config", config]
    with psutil.Popen(command, stderr=subprocess.PIPE) as agent:
        try:
            assert any(b" is sending to " in line for line in agent.stderr)
            yield agent
        finally:
            with suppress(psutil.NoSuchProcess):
                agent.kill()


def exchange(port, text):
    def connect():
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), PATIENCE_S)

    with wait_until(connect) as connection:
        connection.sendall(framed(text))
        return read_frame(connection)


def test_a_kill_between_storing_and_answering_loses_and_doubles_nothing(tmp_path, run_ctgcad):
    port, config = free_port(), tmp_path / "agent.toml"
    (tmp_path / "exports").mkdir()
    plain = (
        'stream = "absent"\nregion = "eu-west-1"\nstate_folder = "state"\nsources = [{folder = "exports"}]\n'
    )
    config.write_text(plain)
    with running(config) as agent:
        assert [each for each in agent.net_connections() if each.status == psutil.CONN_LISTEN] == []

    listen = f'hl7.listen = {{address = "127.0.0.1", port = {port}, senders = ["127.0.0.1"]}}\n'
    config.write_text(plain + listen + 'hl7.wards.LW.label = "Room {room}"\n')
    text = adt("A01", time.time(), "71", "LW^3", "", obx(PH, "7.123"))
    with running(config, DIES_BEFORE_ANSWERING) as agent:
        assert exchange(port, text) == b""
        assert agent.wait() == -signal.SIGKILL

    with running(config) as agent:
        assert b"MSA|AA" in exchange(port, text)
        wait_until(lambda: json.loads((tmp_path / "state/status.json").read_text())["hl7"]["repeated"])
        shown = run_ctgcad("agent", "status", "--config", config).stdout
        agent.terminate()
        assert agent.wait() == 0
    # The admission, her age and the pH, each once.
    assert "Backlog     3 records" in shown
    assert "HL7 in      0 used, 0 ignored, 1 repeated, 0 refused" in shown
