"""Transmitting audio that needs no answer: a signal to set the drive by, or a Morse callsign."""

from collections.abc import Iterable, Iterator

import numpy as np

from clover.phy.burst import Block
from clover.phy.modulation import Modulation
from clover.phy.modulator import Modulator
from clover.phy.waveform import CLOVER_2000, Audio


class Player:
    """A processor that transmits what it is given to play, and ignores what it hears."""

    def __init__(self, sample_rate: int) -> None:
        self.sample_rate = sample_rate
        self.ptt = False
        self.done = True
        self._pieces: Iterator[Audio] = iter(())
        self._ready: Audio = np.zeros(0, np.float32)

    def play(self, pieces: Iterable[Audio]) -> None:
        self._pieces = iter(pieces)
        self.done = False

    def process(self, rx: Audio) -> Audio:
        while len(self._ready) < len(rx) and (piece := next(self._pieces, None)) is not None:
            self._ready = np.concatenate([self._ready, piece])
        tx, self._ready = np.split(self._ready, [len(rx)])
        self.ptt = len(tx) > 0
        self.done = len(tx) < len(rx)
        return np.pad(tx, (0, len(rx) - len(tx)))


def tuning_signal(seconds: float, sample_rate: int) -> Iterator[Audio]:
    """Random BPSM: the peak level of every burst, and the highest mean power of any.

    It has no sync, so no receiver takes it for a message.
    """
    rng = np.random.default_rng(0)
    frames = max(1, round(seconds / CLOVER_2000.frame_s))
    # At BPSM a frame holds one byte.
    sizes = (min(255, frames - start) for start in range(0, frames, 255))
    return Modulator(sample_rate).burst(Block(rng.bytes(size), Modulation.BPSM) for size in sizes)
