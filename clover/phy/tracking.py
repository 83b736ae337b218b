"""Observations of timing and tuning that correct a Track, block by block."""

import numpy as np

from clover.phy.track import PPM, Track
from clover.phy.waveform import CLOVER_2000, Complexes, Reals

_FRAME_S = CLOVER_2000.frame_s
_PART_FRAMES = 32  # Observed at once: enough to average noise, too few for drift to smear.
_ECHO_JITTER_S = 5e-4  # As paths fade in turn, the pulses' mean arrival moves by about this much.
_DOPPLER_JITTER_HZ = 0.15  # And their mean frequency by about this much.
_CHANCE = 3.0  # A phasor's power over its variance, which noise alone passes one time in 20.
_TINY = 1e-20


def retimed(track: Track, envelope: Reals) -> Track:
    """Correct the timing by the phase of the envelope's line at the frame rate (Oerder and Meyr).

    `envelope` is (frames, quarters, tones), as from `Excerpt.envelope`.
    """
    # Compression keeps a crash or a jammed tone from outvoting the rest.
    power = envelope.mean(axis=1)
    scale = power + np.median(power) + _TINY
    line = (envelope[:, 2] - envelope[:, 0] + 1j * (envelope[:, 3] - envelope[:, 1])) / scale
    since_s, sums, precision = _parts(line)
    overall = sums.sum()
    angles = np.angle(overall) + np.angle(sums * overall.conjugate())
    radian_s = _FRAME_S / (2 * np.pi)
    slopes = np.zeros((len(sums), 4))
    slopes[:, 0], slopes[:, 1] = 1, since_s * PPM
    weights = precision / (radian_s**2 + precision * _ECHO_JITTER_S**2)
    return track.corrected(slopes, angles * radian_s, weights)


def retuned(track: Track, changes: Complexes, order: int = 1) -> Track:
    """Correct the tuning by the mean turn from pulse to pulse.

    `changes` (frames, tones) are the products of each pulse and the conjugate of the one before.
    Data that turns them by multiples of 1/`order` cycle does not matter.
    """
    size = np.abs(changes)
    scale = size + np.median(size) + _TINY
    since_s, sums, precision = _parts((changes / (size + _TINY)) ** order * (size / scale))
    radian_hz = (-1 if track.inverted else 1) / (2 * np.pi * _FRAME_S * order)
    weights = precision / (radian_hz**2 + precision * _DOPPLER_JITTER_HZ**2)
    slopes = np.zeros((len(sums), 1, 4))
    slopes[:, 0, 2], slopes[:, 0, 3] = 1, since_s
    # The angles are ambiguous, so the best known part goes first and unwraps the next.
    start = track.state
    for part in np.argsort(np.einsum("pi,ij,pj->p", slopes[:, 0], track.covariance, slopes[:, 0])):
        moved_hz = slopes[part] @ (track.state - start)
        error_hz = np.angle(sums[part] * np.exp(-1j * moved_hz / radian_hz)) * radian_hz
        track = track.corrected(slopes[part], error_hz, weights[part, None])
    return track


def _parts(values: Complexes) -> tuple[Reals, Complexes, Reals]:
    """Sum (frames, tones) in parts: each one's time, its sum, and its angle's inverse variance."""
    count = max(1, round(len(values) / _PART_FRAMES))
    edges = np.arange(count + 1) * len(values) // count
    sums = np.add.reduceat(values.sum(axis=1), edges[:-1]).astype(complex)
    power = np.add.reduceat((np.abs(values) ** 2).sum(axis=1), edges[:-1])
    coherent = np.abs(sums) ** 2
    variance = np.maximum(power - coherent / (np.diff(edges) * values.shape[1]), 0) + _TINY
    precision = 2 * np.maximum(coherent / variance - _CHANCE, 0)
    return (edges[:-1] + edges[1:]) / 2 * _FRAME_S, sums, precision
