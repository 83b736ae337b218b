"""Output files that appear whole or not at all, and never in place of an input."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from clover.errors import CloverError, UsageError
from clover.transfer.store import cause

PIPE = Path("-")


def check_target(target: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, an output that is a folder or one of the inputs."""
    if target == PIPE or not target.exists():
        return
    if target.is_dir():
        raise UsageError(f"{target} is a folder: give the name of a file to write")
    for source in inputs:
        with contextlib.suppress(OSError):
            if os.path.samestat(target.stat(), os.fstat(0) if source == PIPE else source.stat()):
                raise UsageError(f"{target} is also an input: give another name for the output")


@contextlib.contextmanager
def drafted(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes `target` if all goes well. A pipe or a device is itself."""
    if target == PIPE or (target.exists() and not target.is_file()):
        yield target
        return
    final = target.resolve()
    draft = final.with_name(f".clover-{secrets.token_hex(8)}{target.suffix}")
    try:
        yield draft
        draft.replace(final)
    except OSError as error:
        raise CloverError(f"cannot write {target}: {cause(error)}") from error
    except CloverError as error:
        raise type(error)(str(error).replace(str(draft), str(target))) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def results_beside(target: Path) -> contextlib.AbstractContextManager[object]:
    """Moves printed results to stderr, if `target` takes up stdout."""
    return contextlib.redirect_stdout(sys.stderr if target == PIPE else sys.stdout)
