import os
import signal
import struct
import time
from contextlib import closing

import pytest

from clover.errors import RadioError, UsageError
from clover.radio.ptt import PttSpec, parse_ptt
from tests.station import free_port, wait_for

fcntl = pytest.importorskip("fcntl")
termios = pytest.importorskip("termios")


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("VOX", PttSpec("vox")),
        ("rigctld", PttSpec("rigctld", "127.0.0.1", 4532)),
        ("rigctld:4533", PttSpec("rigctld", "127.0.0.1", 4533)),
        ("rigctld:localhost", PttSpec("rigctld", "localhost", 4532)),
        ("rigctld:127.0.0.1:99", PttSpec("rigctld", "127.0.0.1", 99)),
        ("rigctld:[::1]:99", PttSpec("rigctld", "::1", 99)),
        ("RTS:COM3", PttSpec("rts", "COM3")),
        ("dtr:/dev/ttyUSB0:invert", PttSpec("dtr", "/dev/ttyUSB0", inverted=True)),
        ("rts:/dev/serial/by-path/usb-0:2:1.0", PttSpec("rts", "/dev/serial/by-path/usb-0:2:1.0")),
    ],
)
def test_spellings(text, spec):
    assert parse_ptt(text) == spec


@pytest.mark.parametrize(
    "text", ["", "cat", "rts", "rts:", "rigctld:host:0", "rigctld:host:70000", "rigctld:a:b"]
)
def test_a_bad_spelling_is_shown_the_good_ones(text):
    with pytest.raises(UsageError, match="rigctld:HOST:PORT"):
        parse_ptt(text)


@pytest.fixture
def terminal():
    """A pseudo-terminal: a serial port in all but its control lines."""
    master, slave = os.openpty()
    yield slave
    os.close(master)
    os.close(slave)


@pytest.fixture
def lines(monkeypatch):
    """Every level that pyserial asks the kernel to give each control line."""
    levels = {"rts": [], "dtr": []}
    names = {termios.TIOCM_RTS: "rts", termios.TIOCM_DTR: "dtr"}

    def ioctl(fd, request, argument):
        levels[names[struct.unpack("I", argument)[0]]].append(request == termios.TIOCMBIS)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    return levels


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(("line", "other"), [("rts", "dtr"), ("dtr", "rts")])
def test_a_serial_line_keys_only_when_told(terminal, lines, line, other, inverted):
    with closing(PttSpec(line, os.ttyname(terminal), inverted=inverted).switch()) as switch:
        switch.key(False)
        assert set(lines[line]) == {inverted}
        switch.key(True)
        switch.key(False)
    assert lines[line][-2:] == [not inverted, inverted]
    assert set(lines[other]) == {False}
    closing_drops_the_lines = bool(termios.tcgetattr(terminal)[2] & termios.HUPCL)
    assert closing_drops_the_lines != inverted


def test_a_port_that_is_missing_or_has_no_lines_is_named(terminal, tmp_path):
    for port in (os.ttyname(terminal), str(tmp_path / "ttyUSB9")):
        with pytest.raises(RadioError, match=f"cannot set RTS on {port}"):
            PttSpec("rts", port).switch().key(False)


@pytest.mark.station
@pytest.mark.parametrize("options", [(), ("--vfo",)])
def test_rigctld_keys_and_unkeys(make_rig, options):
    rig = make_rig(*options)
    with closing(parse_ptt(rig.ptt).switch()) as switch:
        switch.key(True)
        wait_for(lambda: rig.keyed, "PTT")
        switch.key(False)
        wait_for(lambda: not rig.keyed, "PTT to drop")


@pytest.mark.station
def test_a_rig_that_refuses_is_reported(make_rig):
    rig = make_rig("-P", "NONE")
    with closing(parse_ptt(rig.ptt).switch()) as switch, pytest.raises(RadioError, match="RPRT -"):
        switch.key(True)


@pytest.mark.station
def test_a_hung_rigctld_is_reported_and_used_again_once_it_is_back(rig):
    with closing(parse_ptt(rig.ptt).switch()) as switch:
        rig.server.send_signal(signal.SIGSTOP)
        time.sleep(0.1)
        with pytest.raises(RadioError, match="does not answer"):
            switch.key(False)
        rig.server.send_signal(signal.SIGCONT)
        switch.key(True)
        wait_for(lambda: rig.keyed, "PTT")


def test_an_absent_rigctld_is_reported():
    with pytest.raises(RadioError, match="is it running"):
        parse_ptt(f"rigctld:127.0.0.1:{free_port()}").switch().key(False)
