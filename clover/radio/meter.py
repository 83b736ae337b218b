"""The level of a sound card's input."""

import math
from collections import deque
from enum import StrEnum

import numpy as np

from clover.phy.waveform import Audio

WINDOW_S = 0.25
HOLD_WINDOWS = 8
"""A peak is held for 2 s, so that it can be read."""
FLOOR_DB = -100.0
SILENT_DB = -70.0
"""A 16-bit card's own noise is about here. A receiver's hiss should stand well above it."""
LOUD_DB = -3.0
"""A peak here leaves no room for a stronger signal."""
CLIPPING_DB = -0.1


class Verdict(StrEnum):
    """How an input level suits the modem."""

    SILENT = "silent"
    GOOD = "good"
    LOUD = "loud"
    CLIPPING = "clipping"

    @property
    def advice(self) -> str:
        """What the operator should do about it, if anything."""
        return {
            Verdict.SILENT: "check the cable, the radio's volume, --device and --channel",
            Verdict.LOUD: "turn the input down a little",
            Verdict.CLIPPING: "turn down the radio's audio or the card's input",
        }.get(self, "")


class LevelMeter:
    """Peak and mean levels over the last two seconds, in dB below full scale."""

    def __init__(self, sample_rate: int) -> None:
        self._window = round(WINDOW_S * sample_rate)
        self._pending: Audio = np.zeros(0, np.float32)
        self._peaks: deque[float] = deque(maxlen=HOLD_WINDOWS)
        self._powers: deque[float] = deque(maxlen=HOLD_WINDOWS)

    def feed(self, samples: Audio) -> None:
        self._pending = np.concatenate([self._pending, samples])
        while len(self._pending) >= self._window:
            window, self._pending = np.split(self._pending, [self._window])
            self._peaks.append(float(np.abs(window).max()))
            self._powers.append(float(window.var()))

    @property
    def peak_db(self) -> float:
        return _decibels(max(self._peaks, default=0) ** 2)

    @property
    def mean_db(self) -> float:
        """The RMS level of the last quarter second, without any DC."""
        return _decibels(self._powers[-1] if self._powers else 0)

    @property
    def verdict(self) -> Verdict | None:
        """None until enough has been heard."""
        if not self._powers:
            return None
        if self.peak_db >= CLIPPING_DB:
            return Verdict.CLIPPING
        if _decibels(max(self._powers)) < SILENT_DB:
            return Verdict.SILENT
        return Verdict.LOUD if self.peak_db > LOUD_DB else Verdict.GOOD


def _decibels(power: float) -> float:
    return max(10 * math.log10(power), FLOOR_DB) if power > 0 else FLOOR_DB
