"""The server's time, as well as the agent knows it."""

import time


class Clock:
    def __init__(self) -> None:
        self.error_s = 0.0
        """How far this machine's clock is ahead of the server's."""

    def now(self) -> float:
        return time.time() - self.error_s
