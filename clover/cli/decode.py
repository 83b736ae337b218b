"""`clover decode`: recordings of broadcasts to files."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from clover.cli import output
from clover.cli.drafts import PIPE, results_beside
from clover.cli.options import CentreOption, JsonOption, RawFormatOption, RawRateOption
from clover.errors import AudioError, TransferError, UsageError
from clover.transfer.store import save_file

if TYPE_CHECKING:
    from clover.broadcast import BroadcastReceiver, ReceivedFile
    from clover.radio.audiofile import Recording

_GAPS_SHOWN = 8

RecordingsArgument = Annotated[
    list[Path],
    Argument(metavar="IN.wav...", help="WAV, FLAC, Ogg or MP3. - is standard input."),
]
FolderOption = Annotated[
    Path,
    Option("--output", "-o", metavar="DIR", help="The folder for the files. - is standard output."),
]


def decode(
    paths: RecordingsArgument,
    folder: FolderOption = Path(),
    centre_hz: CentreOption = 1500,
    raw_rate: RawRateOption = None,
    raw_format: RawFormatOption = "s16",
    as_json: JsonOption = False,
) -> None:
    """Get the files out of recordings of a broadcast.

    Several recordings of one broadcast fill each other's gaps. A file that still has gaps is kept
    as NAME.incomplete, and the exit status is 1. Nothing is overwritten.
    """
    from clover.radio.audiofile import open_audio

    _check_folder(folder)
    decoding = _Decoding(folder, centre_hz, as_json)
    try:
        for path in paths:
            try:
                with open_audio(
                    path, raw_rate=raw_rate, raw_format=raw_format, centre_hz=centre_hz
                ) as recording:
                    decoding.read(recording)
            except AudioError as error:
                decoding.fail(str(error))
    finally:  # Ctrl-C is how a live pipe ends, and what was heard until then is kept.
        decoding.finish()
    if decoding.failed or not decoding.files:
        raise typer.Exit(output.FAILED)


class _Decoding:
    """Recordings in, one after another, and each file out as soon as it is whole."""

    def __init__(self, folder: Path, centre_hz: float, as_json: bool) -> None:
        self._folder, self._centre_hz, self._as_json = folder, centre_hz, as_json
        self._receiver: BroadcastReceiver | None = None
        self.files = 0
        self.failed = False

    def read(self, recording: "Recording") -> None:
        from clover.broadcast import BroadcastReceiver
        from clover.events import BlockHeard, UnknownVersion
        from clover.radio.diagnosis import diagnose
        from clover.radio.survey import Survey

        rate = recording.sample_rate
        receiver = self._receiver or BroadcastReceiver(rate, centre_hz=self._centre_hz)
        self._receiver = receiver
        self._keep(receiver.next_recording(rate))
        survey = Survey(rate, self._centre_hz)
        decoded: set[str] = set()
        versions: set[int] = set()

        def take(files: "list[ReceivedFile]") -> None:
            self._keep(files)
            for event in receiver.events():
                if isinstance(event, BlockHeard) and event.decoded:
                    decoded.add(event.kind)
                elif isinstance(event, UnknownVersion) and event.version not in versions:
                    versions.add(event.version)
                    self.fail(
                        f"{recording.name} holds a broadcast in format version {event.version},"
                        " which this release does not know"
                    )

        with output.progress(Path(recording.name).name, recording.duration_s) as show:
            for chunk in recording:
                survey.feed(chunk)
                take(receiver.feed(chunk))
                show(survey.duration_s)
        take(receiver.next_recording(rate))
        if not versions and not decoded & {"header", "data"}:
            survey.finish()
            causes = "; ".join(finding.text for finding in diagnose(survey))
            output.warn(f"nothing decoded from {recording.name}: {causes}")

    def finish(self) -> None:
        if self._receiver:
            self._keep(self._receiver.finish())

    def fail(self, text: str) -> None:
        output.warn(text)
        self.failed = True

    def _keep(self, files: "Iterable[ReceivedFile]") -> None:
        for file in files:
            self.files += 1
            self.failed |= not file.complete
            keep_file(file, self._folder, self._as_json)


def keep_file(file: "ReceivedFile", folder: Path, as_json: bool) -> None:
    """Save a file from a broadcast, and say so. Only a whole one goes to standard output."""
    path = None
    if folder != PIPE and (file.complete or file.data):
        path = save_file(folder, file.name, file.data, complete=file.complete)
    elif file.complete:
        sys.stdout.buffer.write(file.data)
        sys.stdout.buffer.flush()
    with results_beside(folder):
        output.result(
            f"{path or file.name}: {describe_file(file)}",
            as_json,
            type="file",
            name=file.name,
            path=path,
            size=len(file.data),
            complete=file.complete,
            missing=file.missing,
        )


def describe_file(file: "ReceivedFile") -> str:
    """A file's size, and what it lacks."""
    if file.complete:
        return f"{output.counted(len(file.data), 'byte')}, verified"
    lost = sum(end - start for start, end in file.missing)
    if lost > len(file.data):
        return f"refused, since {lost:,} bytes is over the limit"
    gaps = [f"{start}-{end - 1}" for start, end in file.missing[:_GAPS_SHOWN]]
    if len(file.missing) > _GAPS_SHOWN:
        gaps.append(f"and {output.counted(len(file.missing) - _GAPS_SHOWN, 'more gap')}")
    lacks = [f"{lost:,} of {len(file.data):,} bytes missing ({', '.join(gaps)})"] if lost else []
    if not file.header_heard:
        lacks.append("its name and size were not heard")
    return f"incomplete, {'; '.join(lacks) or 'not verified'}"


def _check_folder(folder: Path) -> None:
    """Fail now, and not when the first file is whole. The folder is made only for a file."""
    if folder == PIPE:
        if sys.stdout.isatty():
            raise UsageError("standard output is a terminal: pipe it on, or name a folder")
        return
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise UsageError(f"cannot save in {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise TransferError(f"cannot save in {folder}: {nearest} is not writable")
