"""Ways to key a transmitter. The guardian imports this, so it must stay quick to load."""

import errno
import os
import re
import socket
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from clover.errors import RadioError, UsageError

RIGCTLD_PORT = 4532
RIGCTLD_TIMEOUT_S = 1.5
"""A radio on a slow CAT line answers within a few hundred milliseconds."""

_PORT_ADVICE: dict[object, str] = {
    errno.ENOENT: "there is no such port; `clover devices` lists them",
    errno.EACCES: "permission denied; on Linux, join the group dialout",
    errno.ENOTTY: "it has no control lines",
}


class Ptt(Protocol):
    """A push-to-talk switch. Both methods raise RadioError if it has failed."""

    def key(self, on: bool) -> None:
        """Key or unkey, and return once the radio has been told."""

    def hold(self) -> None:
        """Called many times a second while keyed, for a switch that has a watchdog."""
        return None


class Vox(Ptt):
    """No switch: the audio keys the radio."""

    def key(self, on: bool) -> None:
        pass


class CallbackPtt(Ptt):
    """Leaves the keying, and its safety, to a function."""

    def __init__(self, callback: Callable[[bool], object]) -> None:
        self._callback = callback

    def key(self, on: bool) -> None:
        self._callback(on)


class Rigctld:
    """Hamlib's daemon. It leaves the radio keyed if its client dies."""

    def __init__(self, host: str, port: int) -> None:
        self._address = host, port
        self._name = f"rigctld at {host}:{port}"
        self._socket: socket.socket | None = None
        self._vfo = ""

    def key(self, on: bool) -> None:
        try:
            try:
                answer = self._set_ptt(on)
            except ConnectionError:  # The daemon may have been restarted since the last burst.
                answer = self._set_ptt(on)
        except TimeoutError:
            raise RadioError(f"{self._name} does not answer: is the radio on?") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise RadioError(f"cannot reach {self._name} ({cause}): is it running?") from None
        if answer != "RPRT 0":
            raise RadioError(
                f"{self._name} answered {answer!r} to a PTT command: "
                "check the radio, and rigctld's --ptt-type"
            )

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _set_ptt(self, on: bool) -> str:
        try:
            if not self._socket:
                self._socket = socket.create_connection(self._address, RIGCTLD_TIMEOUT_S)
                wants_vfo = _ask(self._socket, r"\chk_vfo") in ("1", "CHKVFO 1")
                self._vfo = "currVFO " if wants_vfo else ""
            return _ask(self._socket, f"T {self._vfo}{on:d}")
        except OSError:
            self.close()  # A late answer must not pass for that of the next command.
            raise


def _ask(daemon: socket.socket, command: str) -> str:
    daemon.sendall(f"{command}\n".encode())
    with daemon.makefile("rb") as answers:
        if not (line := answers.readline(80)):
            raise ConnectionResetError("it hung up")
    return line.decode("ascii", "replace").strip()


class SerialLine:
    """The RTS or DTR line of a serial port. The other line is held low."""

    def __init__(self, device: str, line: str, inverted: bool) -> None:
        import serial

        self._device, self._line, self._inverted = device, line, inverted
        self._port = serial.Serial()
        self._port.port = device
        # pyserial raises both lines as it opens a port, unless told otherwise beforehand.
        self._port.rts = self._port.dtr = False
        setattr(self._port, line, inverted)

    def key(self, on: bool) -> None:
        try:
            if not self._port.is_open:
                setattr(self._port, self._line, self._inverted)
                self._port.open()
                self._rest_unkeyed()
            setattr(self._port, self._line, on != self._inverted)
        except Exception as error:  # pyserial lets termios.error and ValueError through.
            self.close()  # An adapter that is plugged in again needs opening again.
            number = getattr(error, "errno", None)
            cause = _PORT_ADVICE.get(number) or (os.strerror(number) if number else error)
            raise RadioError(
                f"cannot set {self._line.upper()} on {self._device}: {cause}"
            ) from None

    def close(self) -> None:
        self._port.close()

    def _rest_unkeyed(self) -> None:
        """Have the kernel drop the lines when the port closes, unless that is what keys it."""
        if sys.platform != "win32":
            import termios

            modes = termios.tcgetattr(self._port.fileno())
            modes[2] = modes[2] & ~termios.HUPCL | (0 if self._inverted else termios.HUPCL)
            termios.tcsetattr(self._port.fileno(), termios.TCSANOW, modes)


@dataclass(frozen=True)
class PttSpec:
    """A PTT as the operator names it."""

    kind: str
    """"vox", "rigctld", "rts" or "dtr"."""
    where: str = ""
    """A host, or a serial port."""
    port: int = RIGCTLD_PORT
    inverted: bool = False

    def switch(self) -> Rigctld | SerialLine:
        """The bare switch, with no guardian. It opens when it is first used."""
        if self.kind == "rigctld":
            return Rigctld(self.where, self.port)
        return SerialLine(self.where, self.kind, self.inverted)


def parse_ptt(text: str) -> PttSpec:
    """Read `vox`, `rigctld[:HOST[:PORT]]`, `rts:PORT[:invert]` or `dtr:PORT[:invert]`."""
    text = text.strip()
    if text.lower() == "vox":
        return PttSpec("vox")
    rigctld = r"rigctld(?::([\w.-]*[a-z.][\w.-]*|\[[\w:%.]+\]))?(?::([0-9]{1,5}))?"
    if match := re.fullmatch(rigctld, text, re.IGNORECASE):
        host, port = match[1] or "127.0.0.1", int(match[2] or RIGCTLD_PORT)
        if 0 < port < 65536:
            return PttSpec("rigctld", host.strip("[]"), port)
    if match := re.fullmatch(r"(rts|dtr):([^\x00-\x1f]+?)(:invert(?:ed)?)?", text, re.IGNORECASE):
        return PttSpec(match[1].lower(), match[2], inverted=bool(match[3]))
    raise UsageError(
        f"unknown PTT {text!r}: use vox, rigctld:HOST:PORT, rts:PORT or dtr:PORT "
        "(such as rts:/dev/ttyUSB0 or dtr:COM3:invert)"
    )
