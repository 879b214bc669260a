"""After its parent ends, in any way, stops a process group and removes its folder.

Run as a script with the group's id and the folder. It acts when its standard input closes.
"""

import os
import shutil
import signal
import sys
import time
from contextlib import suppress

_GRACE_S = 3


def reap(group_id: int, folder: str) -> None:
    deadline = time.monotonic() + _GRACE_S
    # Signalling a group fails once it is empty.
    with suppress(OSError):
        os.killpg(group_id, signal.SIGTERM)
        while time.monotonic() < deadline:
            time.sleep(0.05)
            os.killpg(group_id, 0)
        os.killpg(group_id, signal.SIGKILL)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.buffer.read()
    reap(int(sys.argv[1]), sys.argv[2])
