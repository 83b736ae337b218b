"""Names and text that came over the air, where anyone can transmit anything."""

import re
import unicodedata
from pathlib import PurePosixPath

MAX_NAME_BYTES = 200
"""File systems allow 255. The rest is room for " (2)" and ".incomplete"."""
MAX_DEPTH = 8
"""The most folders that one received name may make."""
_MAX_SUFFIX_BYTES = 16

# Controls, surrogates and line separators, then the marks that reverse the text after them.
_CONTROL_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_DIRECTION_MARKS = set("\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")

_SEPARATOR = re.compile(r"[/\\]")
_FORBIDDEN_ON_WINDOWS = re.compile(r'[<>:"|?*]')
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE)


def printable(text: str, *, keep: str = "") -> str:
    r"""`text` with U+FFFD for each character that could drive a terminal, except those in `keep`.

    >>> printable("a\x1b[2J\n", keep="\n")
    'a�[2J\n'
    """
    return "".join("\ufffd" if _is_control(char) and char not in keep else char for char in text)


def safe_name(name: str) -> str:
    """The last part of `name`, as a visible, ordinary file name on Linux, macOS and Windows.

    >>> safe_name("../../.profile"), safe_name("nul.txt")
    ('_profile', '_nul.txt')
    """
    return safe_path(name).name


def safe_path(name: str) -> PurePosixPath:
    """`name` as a relative path that leads only downwards, with every part safe.

    >>> str(safe_path("/logs/../2024/a?.txt"))
    'logs/2024/a_.txt'
    """
    parts = [_safe_part(part) for part in _SEPARATOR.split(name) if part.strip(". ")]
    return PurePosixPath(*parts[-MAX_DEPTH - 1 :] or ["unnamed"])


def _is_control(char: str) -> bool:
    return unicodedata.category(char) in _CONTROL_CATEGORIES or char in _DIRECTION_MARKS


def _safe_part(part: str) -> str:
    part = "".join("_" if _is_control(char) else char for char in part)
    part = _FORBIDDEN_ON_WINDOWS.sub("_", part).strip(" ")
    if part[0] in ".-":  # It would be hidden, or read as an option.
        part = "_" + part[1:]
    part = _shortened(part).rstrip(". ")
    return _shortened("_" + part).rstrip(". ") if _DEVICE.match(part) else part


def _shortened(part: str) -> str:
    if len(part.encode()) <= MAX_NAME_BYTES:
        return part
    suffix = PurePosixPath(part).suffix
    if len(suffix.encode()) > _MAX_SUFFIX_BYTES:
        suffix = ""
    return part.encode()[: MAX_NAME_BYTES - len(suffix.encode())].decode(errors="ignore") + suffix
