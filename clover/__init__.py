"""A software CLOVER-2000 modem for HF radio.

The names in `__all__` are the library, and docs/library.md is its guide. Each is loaded when it is
first used, so importing the package costs nothing and touches no device.
"""

import importlib
import logging
from typing import TYPE_CHECKING

from clover.errors import (
    AudioError,
    CloverError,
    QueueFullError,
    RadioError,
    TransferError,
    UsageError,
)

if TYPE_CHECKING:
    from clover import events
    from clover.broadcast import BroadcastReceiver, ReceivedFile, decode, encode
    from clover.coding.formats import Efficiency
    from clover.modem import Modem
    from clover.phy.demodulator import Demodulator
    from clover.phy.modulation import Modulation
    from clover.phy.modulator import Modulator

_HOMES = {
    "clover.broadcast": ("BroadcastReceiver", "ReceivedFile", "decode", "encode"),
    "clover.coding.formats": ("Efficiency",),
    "clover.modem": ("Modem",),
    "clover.phy.demodulator": ("Demodulator",),
    "clover.phy.modulation": ("Modulation",),
    "clover.phy.modulator": ("Modulator",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'clover' has no attribute {name!r}")
