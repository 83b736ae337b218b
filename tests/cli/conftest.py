import json
from dataclasses import dataclass

import pytest

from clover.cli.app import run


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def is_one_line(self, status, words):
        """Whether the command failed with that status, and one line that holds `words`."""
        return (self.status, self.err.count("\n")) == (status, 1) and words in self.err


@pytest.fixture
def clover(capsys):
    """Run a command line in this process: `clover("decode", path).status`."""

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return command
