"""`clover send` and `clover listen`: files over an ARQ link."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from clover.cli import files, output
from clover.cli.options import FolderOption, JsonOption, LinkEfficiencyOption, LinkModulationOption
from clover.cli.paths import check_folder
from clover.cli.radio_options import ANSWER, LINK, TRANSMIT, ForceOption, Radio, with_radio


@with_radio(LINK, TRANSMIT)
def send(
    paths: files.PathsArgument,
    to: Annotated[str, Option("--to", metavar="CALLSIGN", help="The station to call.")],
    radio: Radio,
    force: ForceOption = False,
    modulation: LinkModulationOption = "auto",
    efficiency: LinkEfficiencyOption = "auto",
    as_json: JsonOption = False,
) -> None:
    """Send files to a station that runs `clover listen`.

    If the link is lost, the same command sends only what is missing.
    """
    from clover.cli.link import callee, modem_maker, operate
    from clover.cli.status import LiveStatus
    from clover.transfer.sender import FileSender

    make_modem, peer = modem_maker(radio, modulation, efficiency), callee(radio, to)
    batch = files.prepare(paths)
    with radio.open(make_modem) as station, LiveStatus() as status:
        modem = station.processor
        sender = FileSender(modem, batch, record=files.record_path())
        modem.connect(peer, force=force)
        try:
            for events in operate(station, radio, until=lambda: sender.done):
                files.show_sent(sender.poll(events), as_json)
                status.update(station.time_s, modem.status, sender.progress)
        finally:
            station.unkey()
            files.show_sent(sender.close(), as_json)
    if not sender.succeeded:
        raise typer.Exit(output.FAILED)


@with_radio(LINK, ANSWER, TRANSMIT)
def listen(
    radio: Radio,
    folder: FolderOption = Path(),
    once: Annotated[bool, Option("--once", help="Stop after the first link.")] = False,
    max_size: files.MaxSizeOption = files.MAX_SIZE,
    max_files: files.MaxFilesOption = files.MAX_FILES,
    max_partial: files.MaxPartialOption = files.MAX_PARTIAL,
    keep_free: files.KeepFreeOption = None,
    modulation: LinkModulationOption = "auto",
    efficiency: LinkEfficiencyOption = "auto",
    as_json: JsonOption = False,
) -> None:
    """Answer one caller after another, and store their files."""
    from clover.cli.link import modem_maker, operate
    from clover.cli.status import LiveStatus
    from clover.events import Disconnected, State
    from clover.transfer.receiver import FileReceiver

    make_modem = modem_maker(radio, modulation, efficiency)
    limits = files.limits(max_size, max_files, max_partial, keep_free)
    check_folder(folder)
    failed = False
    with radio.open(make_modem) as station, LiveStatus() as status:
        modem = station.processor
        receiver = FileReceiver(modem, folder, limits)
        modem.listen()
        output.note(f"{modem.callsign} stores files in {folder.resolve()}. Ctrl-C stops.")
        try:
            for events in operate(station, radio, until=lambda: modem.state is State.IDLE):
                results = receiver.poll(events)
                files.show_received(results, as_json)
                failed |= not all(result.ok for result in results)
                if once and any(isinstance(event, Disconnected) for event in events):
                    modem.listen(False)
                status.update(station.time_s, modem.status, receiver.progress)
        finally:
            station.unkey()
            files.show_received(receiver.close(), as_json)
    if failed:
        raise typer.Exit(output.FAILED)
