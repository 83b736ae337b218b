"""VARA's host protocol: each command is answered OK or WRONG, and the data is raw."""

from clover.errors import UsageError
from clover.events import Connected
from clover.host.dialect import VERSION, Dialect

_MODE_HZ = 2300
"""The name of the VARA mode nearest in width. Hosts know no others."""


class Vara(Dialect):
    SWITCH = ("OFF", "ON")
    HEARTBEAT = ("IAMALIVE",)
    DISCONNECTED = ("DISCONNECTED",)

    def obey(self, command: str, arguments: list[str]) -> list[str]:
        tnc = self._tnc
        match command, *arguments:
            case ["VERSION"]:
                return [f"VERSION {VERSION}"]
            case ["MYCALL", *calls]:
                tnc.set_calls(calls)
            case ["LISTEN", word]:
                tnc.listen(self._is_on(word))
            case ["CWID", word]:
                tnc.set_morse_id(self._is_on(word))
            case ["CONNECT", caller, callee]:
                tnc.connect(callee, caller)
            case ["DISCONNECT"]:
                tnc.disconnect()
            case ["ABORT"]:
                tnc.abort()
            case ["CLEANTXBUFFER"]:
                tnc.purge()
            case ["BW500" | "BW2300" | "BW2750"]:
                tnc.set_bandwidth(int(command.removeprefix("BW")))
            case (
                ["PUBLIC", "ON" | "OFF"]
                | ["COMPRESSION", "OFF" | "TEXT" | "FILES"]
                | ["P2P" | "WINLINK", "SESSION"]
                | ["CHAT", "OFF"]
            ):
                pass
            case _:
                raise UsageError("unknown command")
        return ["OK"]

    def refusal(self, cause: str) -> str:
        return "WRONG"

    def connected(self, link: Connected) -> list[str]:
        return [f"CONNECTED {link.caller} {link.callee} {_MODE_HZ}"]

    def wrap(self, data: bytes) -> bytes:
        return data

    def unwrap(self, inbox: bytearray) -> bytes | None:
        data = bytes(inbox)
        inbox.clear()
        return data or None
