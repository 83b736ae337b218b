"""Starting the small processes that serve a station: the PTT's guardian and the audio streams."""

import contextlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable
from typing import IO

log = logging.getLogger(__name__)


class Child:
    """A module's function, run in a new Python, with pipes to its standard input and output.

    It is in no process group or console of ours, so the way to end it is to close its input; that
    also happens however this process dies. Its standard error shows only when debugging.
    """

    def __init__(self, main: Callable[..., None], *arguments: str) -> None:
        program = f"import sys, {main.__module__} as m; m.{main.__name__}(*sys.argv[1:])"
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", program, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if log.isEnabledFor(logging.DEBUG) else subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self.process.stdin
        assert self.process.stdout
        self.output: IO[bytes] = self.process.stdout
        self._input = self.process.stdin

    def send(self, data: bytes) -> None:
        """Write to it. If it has died, that shows as the end of its output."""
        with contextlib.suppress(OSError):
            self._input.write(data)
            self._input.flush()

    def close(self, wait_s: float) -> None:
        """Close its input, and give it this long to end."""
        with contextlib.suppress(OSError):
            self._input.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(wait_s)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
