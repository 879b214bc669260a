"""The SageMaker endpoint's stand-in: `ctgcad serve`, shared by both hospitals."""

import re
import signal
import socket
import time
from urllib.parse import urlsplit

from ctgcad_cli.local.host import loopback
from ctgcad_cli.local.host.processes import Process, ProcessGroup, ctgcad_command

_ANNOUNCEMENT = re.compile(r"^Serving .* on (http://\S+)$", re.MULTILINE)


class Endpoint(Process):
    """Starts on any free port, and on the same one after that."""

    def __init__(self, group: ProcessGroup, environment: dict[str, str]) -> None:
        super().__init__(group, "endpoint", [], signal.SIGINT, env=environment)
        self._port = 0

    def start(self) -> None:
        """Returns at once the first time; after that, when it listens again."""
        # The workers of a server that was killed hold its port until they notice.
        while self._port and self._is_listening():
            time.sleep(0.05)
        self.command = ctgcad_command("serve", "--port", str(self._port), "--workers", "1")
        super().start()
        if self._port:
            self.wait_for(lambda: self._is_listening() or None)

    def wait_for_url(self) -> str:
        url = self.wait_for(lambda: _ANNOUNCEMENT.search(self.log_path.read_text(errors="replace")))[1]
        self._port = urlsplit(url).port or 0
        return url

    def _is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((loopback.ADDRESS, self._port)) == 0
