"""Whitening, so that zeros and repeated payloads look like any other data on the air."""

import hashlib


def scramble(data: bytes, seed: bytes) -> bytes:
    """XOR `data` with the output of SHAKE128(seed). Doing it again restores the data.

    >>> scramble(bytes(4), b"").hex()
    '7f9c2ba4'
    """
    mask = hashlib.shake_128(seed).digest(len(data))
    return (int.from_bytes(data) ^ int.from_bytes(mask)).to_bytes(len(data))
