"""Soft values for a codeword, without a waveform."""

import numpy as np


def signs(codeword):
    return 1 - 2 * np.unpackbits(np.frombuffer(codeword, np.uint8)).astype(np.float32)


def certain(codeword):
    return 20 * signs(codeword)


def noisy(codeword, snr_db, rng):
    """Coherent binary signalling at this Es/N0."""
    snr = 10 ** (snr_db / 10)
    received = signs(codeword) + rng.normal(size=8 * len(codeword)) / np.sqrt(2 * snr)
    return (4 * snr * received).astype(np.float32)


def spoil(codeword, positions, rng):
    word = np.frombuffer(codeword, np.uint8).copy()
    word[positions] ^= rng.integers(1, 256, len(positions), np.uint8)
    return word.tobytes()
