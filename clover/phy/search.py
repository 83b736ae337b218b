"""First decisions for the coherent detector, from predicting each tone's gain a frame ahead.

Both searches find symbols only up to a turn of each tone by whole steps, and may slip by a step in
a fade. Tones, directions and hypotheses run side by side as lanes of one loop over the frames.
"""

from functools import lru_cache

import numpy as np

from clover.phy.modulation import Modulation
from clover.phy.smoothing import correlation
from clover.phy.waveform import Complexes, Reals

_TAPS = 32  # Half a second, which leaves a steady gain 15 dB less noisy than one pulse.
_SPREADS_HZ = (0.1, 0.5, 1.2, 3.5, 10.0)  # From a steady path to flutter.
_PHASE_STATES = 4  # Within a step of phase. More cost much and gain little.
_LOST = np.float32(1e9)  # The cost of a state that no branch reaches.
_TINY = np.float32(1e-9)

# A predictor is made for the SNR at which its modulation starts to work: with more, any predictor
# will do, and with less, none. That SNR rises with each bit a pulse, and doubles at this spread.
_BPSM_SNR_DB, _SNR_DB_PER_BIT, _DOUBLING_SPREAD_HZ = 6.2, 4.0, 2.0


def by_feedback(pulses: Complexes, modulation: Modulation) -> Complexes:
    """(frames, 2 × tones): symbols decided one at a time, forward and backward.

    Each of a few Doppler spreads is tried, and each level that the first pulse could have.
    """
    frames, tones = pulses.shape
    levels, points = modulation.levels.astype(np.float32), modulation.points
    borders = -(levels[:-1] + levels[1:]) / 2
    per_radian = np.float32(modulation.phases / (2 * np.pi))
    shape = (len(_SPREADS_HZ), len(levels), 2, tones)
    heard = np.broadcast_to(_both_ways(pulses)[:, None, None], (frames, *shape))
    heard = heard.reshape(frames, len(_SPREADS_HZ), 1, -1)
    taps = np.stack([_predictor(hz, modulation)[0] for hz in _SPREADS_HZ], axis=1)[:, :, None, ::-1]
    taps = np.ascontiguousarray(taps)

    samples = np.zeros((len(_SPREADS_HZ), _TAPS + frames, heard.shape[-1]), np.complex64)
    symbols, gains = np.empty_like(heard), np.zeros_like(heard)
    symbols[0] = levels.repeat(2 * tones)
    samples[:, _TAPS : _TAPS + 1] = heard[0] / symbols[0]
    for frame in range(1, frames):
        pulse, row = heard[frame], _TAPS + frame
        gains[frame] = gain = taps[min(frame, _TAPS - 1)] @ samples[:, frame:row]
        seen = pulse * gain.conj()
        phase = np.rint(np.arctan2(seen.imag, seen.real) * per_radian).astype(np.intp)
        level = borders.searchsorted(-abs(pulse) / (abs(gain) + _TINY)) if len(borders) else 0
        symbols[frame] = symbol = points[level, phase]
        samples[:, row : row + 1] = pulse / symbol

    misfit = (np.abs(heard - gains * symbols)[1:] ** 2).sum(axis=0).reshape(shape)
    spread = np.log(misfit.min(axis=1) + _TINY).sum(axis=(1, 2)).argmin()
    lanes = symbols.reshape(frames, *shape)[:, spread]
    best = np.take_along_axis(lanes, misfit[spread].argmin(axis=0)[None, None], axis=1)
    return _forward_again(best[:, 0])


def by_trellis(pulses: Complexes, modulation: Modulation, spread_hz: float) -> Complexes:
    """(frames, 2 × tones): the likeliest symbols by a Viterbi search, forward and backward.

    Every survivor has its own predictor. The data hides a gain's phase but for a fraction of a
    step, and its size but for a level, so these make the state: of the survivors that predict
    alike, only the best goes on.
    """
    frames = len(pulses)
    heard = _both_ways(pulses / np.sqrt(np.mean(np.abs(pulses) ** 2) + _TINY)).reshape(frames, -1)
    lanes = heard.shape[1]
    levels = modulation.levels.astype(np.float32)[:, None, None, None]
    turns = modulation.points[0] / levels.item(0)
    taps, doubt, noise = _predictor(spread_hz, modulation)
    doubt = doubt[:, None, None, None, None]
    variance = noise + doubt * levels**2
    trust = (doubt + noise * np.mean(levels**-2)) * levels / variance
    surprise = np.log(variance)
    per_radian = np.float32(modulation.phases / (2 * np.pi))
    per_neper = np.float32(20 / np.log(10) / modulation.step_db if modulation.step_db else 0)
    states = np.arange(_PHASE_STATES * len(levels), dtype=np.int8)[:, None]
    sides, lane = np.arange(2)[:, None, None], np.arange(lanes)

    samples = np.zeros((len(states) * lanes, _TAPS), np.complex64)
    gain = np.zeros((len(states), lanes), np.complex64)
    cost = np.broadcast_to(_LOST * states, gain.shape)
    parents = np.empty((frames, *gain.shape), np.intp)
    symbols = np.empty((frames, *gain.shape), np.complex64)
    for frame, pulse in enumerate(heard):
        # Branches are (levels, the two nearest phases, survivors, lanes).
        known, tap = min(frame, _TAPS - 1), taps[min(frame + 1, _TAPS - 1)]
        behind = np.floor(np.angle(pulse * gain.conj()) * per_radian).astype(np.intp)
        turn = turns.take(behind + sides, mode="wrap")
        error = pulse * turn.conj() - gain * levels
        total = cost + np.abs(error) ** 2 / variance[known] + surprise[known]
        sample = gain + error * trust[known]
        ahead = sample * tap[0] + (samples[:, :-1] @ tap[1:]).reshape(gain.shape)
        phase = np.floor(np.angle(ahead) * (per_radian * _PHASE_STATES)).astype(np.int8)
        size = np.floor(np.log(np.abs(ahead) + _TINY) * per_neper).astype(np.int8)
        state = (phase % _PHASE_STATES + size * _PHASE_STATES) % len(states)

        offers = total.reshape(-1, lanes).T[:, None] + _LOST * (
            state.reshape(-1, lanes).T[:, None] != states
        )
        best = offers.argmin(axis=2).T * lanes + lane
        cost = total.take(best) + _LOST * (state.take(best) != states)
        gain = ahead.take(best)
        parents[frame], symbols[frame] = best % gain.size, (turn * levels).take(best)
        samples[:, 1:] = samples.take(parents[frame].ravel(), axis=0)[:, :-1]
        samples[:, 0] = sample.take(best).ravel()

    survivor = cost.argmin(axis=0) * lanes + lane
    path = np.empty_like(heard)
    for frame in reversed(range(frames)):
        path[frame], survivor = symbols[frame].take(survivor), parents[frame].take(survivor)
    return _forward_again(path.reshape(frames, 2, -1))


def _both_ways(pulses: Complexes) -> Complexes:
    return np.stack([pulses, pulses[::-1]], axis=1)


def _forward_again(symbols: Complexes) -> Complexes:
    return np.concatenate([symbols[:, 0], symbols[::-1, 1]], axis=1)


@lru_cache(maxsize=128)
def _predictor(spread_hz: float, modulation: Modulation) -> tuple[Complexes, Reals, float]:
    """Wiener predictors of a gain of power 1 from its last 0, 1, 2... samples: their taps
    (samples, taps), the latest first; the variance of their errors (samples,); and the noise.
    """
    snr_db = _BPSM_SNR_DB + _SNR_DB_PER_BIT * (modulation.bits_per_pulse - 1)
    noise = 10 ** (-snr_db / 10) / (1 + spread_hz / _DOUBLING_SPREAD_HZ)
    sample_noise = noise * np.mean(modulation.levels**-2)
    lags = np.arange(_TAPS)[:, None] - np.arange(_TAPS)
    covariance = correlation(spread_hz, lags) + sample_noise * np.eye(_TAPS)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    scale = whitening.diagonal()
    taps = np.take_along_axis(whitening, lags - 1, axis=1) * (lags > 0) / -scale[:, None]
    return taps.astype(np.complex64), (scale**-2 - sample_noise).astype(np.float32), noise
