"""codec2's data modes through the same channel, if its library is installed."""

import ctypes
import ctypes.util
import subprocess
from contextlib import suppress
from functools import cache

import numpy as np

import clover
from tools.benchmark.broadcasts import RATE, Tally, radios

MODES = {"datac1": 10, "datac3": 12}
MAX_OFFSET_HZ, MAX_PPM = 30, 200  # Within what these modes are made for.
_FULL_SCALE = 32767


@cache
def library() -> ctypes.CDLL | None:
    if not (name := ctypes.util.find_library("codec2")):
        return None
    codec2 = ctypes.CDLL(name)
    codec2.freedv_open.restype = ctypes.c_void_p
    codec2.freedv_gen_crc16.restype = ctypes.c_ushort
    return codec2 if hasattr(codec2, "freedv_rawdatapostambletx") else None


def version() -> str:
    """The release by Debian's package, or else the name of the library."""
    with suppress(OSError, subprocess.CalledProcessError, IndexError):
        query = ["dpkg-query", "--show", "--showformat=${Version} ", "libcodec2-*"]
        return subprocess.check_output(query, text=True).split()[0].split("-")[0]
    return str(ctypes.util.find_library("codec2"))


def sensitivity(seed: int, channel: str, mode: str, snr_db: float, frames: int) -> Tally:
    """Bursts of one frame each, half a second apart."""
    codec2, rng = library(), np.random.default_rng(seed)
    assert codec2
    modem = ctypes.c_void_p(codec2.freedv_open(MODES[mode]))
    codec2.freedv_set_frames_per_burst(modem, 1)
    size = codec2.freedv_get_bits_per_modem_frame(modem) // 8
    payloads = [rng.bytes(size - 2) for _ in range(frames)]

    def transmit(function: str, *frame: bytes) -> np.ndarray:
        samples = np.zeros(codec2.freedv_get_n_tx_modem_samples(modem), np.int16)
        count = getattr(codec2, function)(modem, samples.ctypes, *frame)
        return samples if frame else samples[:count]

    pieces = []
    for payload in payloads:
        frame = payload + codec2.freedv_gen_crc16(payload, len(payload)).to_bytes(2)
        pieces += [np.zeros(RATE // 2), transmit("freedv_rawdatapreambletx")]
        pieces += [transmit("freedv_rawdatatx", frame), transmit("freedv_rawdatapostambletx")]
    audio = np.pad(np.concatenate(pieces), (0, RATE)) / _FULL_SCALE / 4
    path = radios(rng, MAX_OFFSET_HZ) | {"ppm": rng.uniform(-MAX_PPM, MAX_PPM)}
    heard = clover.simulate_channel(audio, channel, snr_db=snr_db, **path)
    samples, out, received = (heard * _FULL_SCALE).astype(np.int16), ctypes.c_buffer(size), set()
    while len(samples) >= (count := codec2.freedv_nin(modem)):
        if codec2.freedv_rawdatarx(modem, out, samples.ctypes):
            received.add(out.raw[:-2])
        samples = samples[count:]
    codec2.freedv_close(modem)
    return Tally(frames, len(received & set(payloads)), len(received - set(payloads)))
