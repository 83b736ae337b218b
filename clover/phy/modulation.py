"""The six modulations."""

import math

import numpy as np

from clover.choice import Choice
from clover.phy.waveform import CLOVER_2000, Reals


class Modulation(Choice):
    """How a pulse differs from the one before it on the same tone."""

    DPSM2 = "2DPSM"
    BPSM = "BPSM"
    QPSM = "QPSM"
    PSM8 = "8PSM"
    P8A2 = "8P2A"
    P16A4 = "16P4A"

    @property
    def phases(self) -> int:
        return _SHAPES[self][0]

    @property
    def amplitudes(self) -> int:
        return _SHAPES[self][1]

    @property
    def copies(self) -> int:
        """The number of tones that carry each bit."""
        return _SHAPES[self][2]

    @property
    def levels(self) -> Reals:
        """(amplitudes,): the loudest first, with a mean power of 1."""
        levels = 10 ** (-_SHAPES[self][3] / 20 * np.arange(self.amplitudes))
        return np.asarray(levels / np.sqrt(np.mean(levels**2)))

    @property
    def drive_db(self) -> float:
        """The mean power of the pulses, relative to the peak envelope power of a burst."""
        return _SHAPES[self][4]

    @property
    def bits_per_pulse(self) -> int:
        return (self.phases * self.amplitudes).bit_length() - 1

    def frames(self, size: int) -> int:
        """The frames that a block of `size` bytes takes.

        >>> Modulation.QPSM.frames(255)
        128
        """
        return math.ceil(8 * size * self.copies / (self.bits_per_pulse * CLOVER_2000.tones))


# Each drive gives the most signal at the detector for a given peak, over a path with echoes: a
# higher one needs more peak cancelling, which the denser constellations cannot bear.
_SHAPES = {  # phases, amplitudes, copies, dB between amplitudes, drive in dB
    Modulation.DPSM2: (2, 1, 2, 0, -4.2),
    Modulation.BPSM: (2, 1, 1, 0, -4.2),
    Modulation.QPSM: (4, 1, 1, 0, -4.2),
    Modulation.PSM8: (8, 1, 1, 0, -4.5),
    Modulation.P8A2: (8, 2, 1, 6, -5.5),
    Modulation.P16A4: (16, 4, 1, 3, -6.5),
}
