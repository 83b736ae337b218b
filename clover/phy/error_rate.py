"""How often a byte comes out wrong, for choosing a modulation from a measurement."""

import numpy as np

from clover.phy.modulation import Modulation
from clover.phy.waveform import Reals

# The SNR in dB at which a fifth of the bytes are wrong.
_FITS = {
    Modulation.DPSM2: 2.0,
    Modulation.BPSM: 4.3,
    Modulation.QPSM: 7.7,
    Modulation.PSM8: 12.0,
    Modulation.P8A2: 15.0,
    Modulation.P16A4: 21.3,
}


def byte_error_rate(modulation: Modulation, tone_snr: Reals) -> Reals:
    """The chance that a byte is wrong, for each ratio in `tone_snr` (see `Measurement`)."""
    return np.asarray(0.2 ** (tone_snr / 10 ** (_FITS[modulation] / 10)))
