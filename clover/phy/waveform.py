"""The numbers that make a member of the CLOVER family."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.float32]
"""Mono samples within ±1."""

Soft = NDArray[np.float32]
"""One value a bit, high bit of the first byte first: ln(P(0) / P(1))."""


@dataclass(frozen=True)
class Waveform:
    """Staggered tones, each a train of one shaped pulse a frame."""

    order_hz: tuple[float, ...]
    """The tones, in the order in which their pulses start within a frame."""
    frame_s: float
    sidelobe_db: float
    """The pulse is a Dolph-Chebyshev window, one frame long, with sidelobes this far down."""

    @property
    def tones(self) -> int:
        return len(self.order_hz)

    @property
    def centre_hz(self) -> float:
        return sum(self.order_hz) / self.tones


CLOVER_2000 = Waveform(
    order_hz=(625, 1625, 875, 1875, 1125, 2125, 1375, 2375), frame_s=0.016, sidelobe_db=60
)
