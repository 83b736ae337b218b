"""Plain differential detection: each pulse against the one before it."""

import numpy as np

from clover.phy.modulation import Modulation
from clover.phy.waveform import Complexes, Reals

_TINY = 1e-12


def differential(pulses: Complexes, modulation: Modulation) -> tuple[Reals, Reals]:
    """The likelihoods (steps, frames, tones) of each step of phase, and of each step of level.

    `pulses` is (1 + frames, tones), the reference first.
    """
    before, now = pulses[:-1], pulses[1:]
    turns = np.exp(-2j * np.pi * np.arange(modulation.phases) / modulation.phases)
    along = (now * before.conj() * turns.astype(np.complex64)[:, None, None]).real
    count = modulation.amplitudes
    levels = modulation.levels.astype(np.float32)
    old = levels[:, None, None, None, None]
    new = levels[(np.arange(count)[:, None] + np.arange(count)) % count][..., None, None, None]
    # (old level, level step, phase step, frames, tones): the energy that no channel could explain.
    misfit = (np.abs(now * old) ** 2 + np.abs(before * new) ** 2 - 2 * old * new * along) / (
        old**2 + new**2
    )
    least = misfit.min(axis=(0, 1, 2))
    noise = 1.5 * least.mean(axis=0) + _TINY
    likelihood = np.exp(np.maximum((least - misfit) / noise, -30)).sum(axis=0)
    return likelihood.sum(axis=0), likelihood.sum(axis=1)
