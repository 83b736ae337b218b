"""Enums that users may also spell out, in any case."""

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
        raise UsageError(f"unknown {cls.__name__.lower()} {value!r}: use {', '.join(cls)}")
