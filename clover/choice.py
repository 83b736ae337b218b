"""Enums that users may also spell out, in any case."""

import re
from enum import StrEnum
from typing import Self

from clover.errors import UsageError


class Choice(StrEnum):
    """A named option: `Modulation("qpsm")` is `Modulation.QPSM`."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        for member in cls:
            if member.lower() == str(value).lower():
                return member
        what = re.sub("(?<=.)(?=[A-Z])", " ", cls.__name__).lower()
        raise UsageError(f"unknown {what} {value!r}: use {', '.join(cls)}")
