"""The six modulations."""

import math

from clover.choice import Choice
from clover.phy.waveform import CLOVER_2000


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
    def bits_per_pulse(self) -> int:
        return (self.phases * self.amplitudes).bit_length() - 1

    def frames(self, size: int) -> int:
        """The frames that a block of `size` bytes takes.

        >>> Modulation.QPSM.frames(255)
        128
        """
        return math.ceil(8 * size * self.copies / (self.bits_per_pulse * CLOVER_2000.tones))


_SHAPES = {  # phases, amplitudes, copies
    Modulation.DPSM2: (2, 1, 2),
    Modulation.BPSM: (2, 1, 1),
    Modulation.QPSM: (4, 1, 1),
    Modulation.PSM8: (8, 1, 1),
    Modulation.P8A2: (8, 2, 1),
    Modulation.P16A4: (16, 4, 1),
}
