"""The numbers that make a member of the CLOVER family."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Audio = NDArray[np.float32]
"""Mono samples within ±1."""

Soft = NDArray[np.float32]
"""One value a bit, high bit of the first byte first: ln(P(0) / P(1))."""

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]

PULSE_SAMPLES = 128
"""The points of the window that defines the pulse."""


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

    @property
    def slot_s(self) -> float:
        """The time from one tone's pulse to the next tone's."""
        return self.frame_s / self.tones

    @property
    def overhang_s(self) -> float:
        """How long a frame's last pulse lasts into the next frame."""
        return self.frame_s - self.slot_s

    @cached_property
    def slots(self) -> Integers:
        """(tones,): each tone's turn within a frame. Arrays of tones have the lowest first."""
        return np.argsort(self.order_hz)

    @cached_property
    def from_centre_hz(self) -> Reals:
        """(tones,): each tone's distance above the centre."""
        return np.asarray(np.sort(self.order_hz) - self.centre_hz)

    def pulse(self, samples: int = PULSE_SAMPLES) -> Reals:
        """The pulse with unit energy, in a number of samples that divides PULSE_SAMPLES."""
        order = PULSE_SAMPLES - 1
        stretch = np.cosh(np.arccosh(10 ** (self.sidelobe_db / 20)) / order)
        angle = np.pi * np.arange(PULSE_SAMPLES) / PULSE_SAMPLES
        spectrum = np.cos(order * np.arccos(stretch * np.cos(angle) + 0j)).real
        window = np.fft.ifft(spectrum * np.exp(-1j * order * angle)).real
        pulse = window.reshape(samples, -1).sum(axis=1)
        return np.asarray(pulse / np.linalg.norm(pulse))


CLOVER_2000 = Waveform(
    order_hz=(625, 1625, 875, 1875, 1125, 2125, 1375, 2375), frame_s=0.016, sidelobe_db=60
)
