"""The search for syncs, over time, frequency and sideband.

Each tone is correlated with its part of the sync, and scored by the share of its energy that the
correlation explains. The score is blind to level, and one jammed tone costs only its own eighth.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from clover.phy.baseband import FRAME_SAMPLES, RATE, History, phasors, sliding
from clover.phy.burst import SYNC, SYNC_FRAMES
from clover.phy.track import Track
from clover.phy.waveform import CLOVER_2000, Reals

_TONES = CLOVER_2000.tones
_HOP = FRAME_SAMPLES // _TONES  # The search steps by one slot, so that the stagger is a shift.
_SYNC_HOPS = SYNC_FRAMES * _TONES
_SYNC_SAMPLES = (_SYNC_HOPS - 1) * _HOP + FRAME_SAMPLES

_FFT_SIZE = 2 * FRAME_SAMPLES  # A pulse half a bin off its filter loses 0.2 dB.
_BIN_HZ = RATE / _FFT_SIZE
_COARSE = np.arange(-7, 8)  # Bins searched: ±234 Hz.
_FINE = 8  # Offsets tried within a bin: half the sync's resolution apart.
_FINE_HZ = ((np.arange(_FINE) + 0.5) / _FINE - 0.5) * _BIN_HZ
_OFFSETS_HZ = (_COARSE[:, None] * _BIN_HZ + _FINE_HZ).ravel()
_BINS = np.rint(CLOVER_2000.from_centre_hz / _BIN_HZ).astype(int)[:, None] + _COARSE
_SLOTS = np.array([CLOVER_2000.slots, CLOVER_2000.slots[::-1]])  # Upright, inverted.
_PULSE = CLOVER_2000.pulse(FRAME_SAMPLES).astype(np.float32)

THRESHOLD = 3.6
"""Of a score from 0 to 8. Noise averages 1, and a sync at -7 dB SNR about 4.2."""

_GUARD_HOPS = 10  # A sync's echoes in the score, on the other sideband too, lie this close to it.
_STEP_HOPS = 32  # The least searched at once: smaller steps would be mostly overhead.
_BATCH_HOPS = 64  # The most: larger ones would fall out of the cache.
_SILENCE = 1e-30

# (hops, bins): undoes the turning due to each bin's own offset, so that the same templates
# (tones, fine offsets, frames) serve every bin.
_UNTURN = phasors(-np.outer(np.arange(_BATCH_HOPS + _SYNC_HOPS) * _HOP / RATE, _COARSE * _BIN_HZ))
_TEMPLATES = phasors(-np.outer(_FINE_HZ, np.arange(SYNC_FRAMES) * CLOVER_2000.frame_s)) * (
    SYNC.T[:, None] / np.float32(np.sqrt(SYNC_FRAMES))
)


class SyncSearch:
    """Follows a History, and reports each sync once."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._next = -_SYNC_HOPS // 2  # The hop to score next. Audio may start in mid-sync.
        self._scores: Reals = np.zeros(2 * _GUARD_HOPS, np.float32)

    def advance(self) -> list[Track]:
        """Search whatever has arrived since the last call."""
        found = []
        end = (self._history.end - _SYNC_SAMPLES) // _HOP + 1
        while (count := min((end - self._next) // _STEP_HOPS * _STEP_HOPS, _BATCH_HOPS)) > 0:
            explained, energy = self._correlate(self._next, count)
            explained /= energy
            fresh = _sum_tones(explained).max(axis=(0, 1)).max(axis=1)
            scores = np.concatenate([self._scores, fresh])
            for peak in np.flatnonzero(scores[_GUARD_HOPS:-_GUARD_HOPS] > THRESHOLD):
                if scores[peak:][: 2 * _GUARD_HOPS + 1].argmax() == _GUARD_HOPS:
                    found.append(self._locate(self._next - _GUARD_HOPS + int(peak)))
            self._scores = scores[-2 * _GUARD_HOPS :]
            self._next += count
        return found

    def _correlate(self, first: int, count: int) -> tuple[Reals, Reals]:
        """For syncs that start at `count` hops from `first`: each tone's energy along its template
        (tones, fine offsets, hops, bins), and its whole energy (tones, 1, hops, bins)."""
        hops, starts = count + _SYNC_HOPS - 1, count + _TONES - 1
        samples = self._history.take(first * _HOP, (hops - 1) * _HOP + FRAME_SAMPLES)
        spectra = scipy.fft.fft(sliding(samples, FRAME_SAMPLES, _HOP) * _PULSE, _FFT_SIZE)
        pulses = np.multiply(spectra.take(_BINS, axis=1).swapaxes(0, 1), _UNTURN[:hops], order="C")

        def by_frame(values: NDArray[Any]) -> NDArray[Any]:
            tone, hop, item = values.strides
            shape = (_TONES, SYNC_FRAMES, starts * len(_COARSE))
            return np.ndarray(shape, values.dtype, values, strides=(tone, hop * _TONES, item))

        explained = np.abs(_TEMPLATES @ by_frame(pulses).copy())
        explained *= explained
        energy = by_frame(np.abs(pulses) ** 2).sum(axis=1) + _SILENCE
        return explained.reshape(_TONES, _FINE, starts, -1), energy.reshape(_TONES, 1, starts, -1)

    def _locate(self, hop: int) -> Track:
        """The best fit near a peak of the score.

        A strong sync scores well wherever a filter catches any of it, even 62.5 Hz away. Weighing
        each tone by one fixed energy instead leaves a sharp peak at the truth.
        """
        first = hop - _GUARD_HOPS
        explained, energy = self._correlate(first, 2 * _GUARD_HOPS + 1)
        shares = explained / energy
        score, fit = (
            _sum_tones(values).transpose(0, 2, 3, 1).reshape(2, -1, len(_OFFSETS_HZ))
            for values in (shares, shares * explained / energy.max(axis=(2, 3), keepdims=True))
        )
        inverted, row, column = np.unravel_index(fit.argmax(), fit.shape)
        start = first + row + _vertex(fit[inverted, :, column], int(row))
        step_hz = _BIN_HZ / _FINE
        offset_hz = _OFFSETS_HZ[column] + step_hz * _vertex(score[inverted, row], int(column))
        time_s = (start + _SYNC_HOPS) * _HOP / RATE
        return Track(float(time_s), float(offset_hz), inverted=bool(inverted))


def _sum_tones(values: Reals) -> Reals:
    """(tones, fine offsets, hops + 7, bins) to (sidebands, fine offsets, hops, bins)."""
    count = values.shape[2] - _TONES + 1
    sums = np.zeros((2, _FINE, count, len(_COARSE)), np.float32)
    for total, slots in zip(sums, _SLOTS.tolist(), strict=True):
        for tone, slot in enumerate(slots):
            total += values[tone, :, slot : slot + count]
    return sums


def _vertex(values: Reals, peak: int) -> float:
    """How far from `peak` a parabola through it and its neighbours has its top, up to ±1."""
    if not 0 < peak < len(values) - 1:
        return 0.0
    before, at, after = values[peak - 1 : peak + 2].tolist()
    bend = max(2 * at - before - after, abs(after - before) / 2, _SILENCE)
    return float((after - before) / (2 * bend))
