"""Runs a command whose `time.time` is wrong by the seconds in a file, which may change while it runs."""

import sys
import threading
import time
from pathlib import Path


class WrongClock:
    def __init__(self, agent):
        """From the agent's next start."""
        self._path = agent.config_path.with_name("clock-error")
        self.set(0)
        arguments = agent.command[agent.command.index("agent") :]
        agent.command = [sys.executable, __file__, self._path, *arguments]

    def set(self, error_s):
        draft = self._path.with_suffix(".new")
        draft.write_text(str(error_s))
        draft.replace(self._path)


def _run(path):
    from ctgcad_cli.main import run

    def follow():
        while True:
            error_s[0] = float(path.read_text())
            time.sleep(0.05)

    error_s, true_time = [float(path.read_text())], time.time
    time.time = lambda: true_time() + error_s[0]
    threading.Thread(target=follow, daemon=True).start()
    run()


if __name__ == "__main__":
    _run(Path(sys.argv.pop(1)))
