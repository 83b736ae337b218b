"""Trials of ARQ links: two ordinary modems, and only audio between them."""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import clover
from clover.transfer.receiver import FileReceiver
from clover.transfer.sender import FileSender
from tools.benchmark.broadcasts import radios

FILE_LIMIT_S = 600


class Delivery(NamedTuple):
    value: float
    wrong: bool


def _call(rng: np.random.Generator, channel: str, peak_snr_db: float) -> clover.Pair:
    path = radios(rng)
    a, b = (clover.Modem(name, seed=path["seed"]) for name in ("PY2AAA", "K9BBB"))
    b.listen()
    a.connect("K9BBB")
    return clover.Pair(a, b, channel, peak_snr_db=peak_snr_db, latency_s=0.1, **path)


def throughput(seed: int, channel: str, peak_snr_db: float, seconds: float) -> Delivery:
    """Bytes a second that the callee could read, counted from `connect`."""
    rng = np.random.default_rng(seed)
    pair, data = _call(rng, channel, peak_snr_db), rng.bytes(round(250 * seconds))
    pair.a.write(data)
    pair.run(seconds)
    received = pair.b.read()
    return Delivery(len(received) / seconds, not data.startswith(received))


def file_time(seed: int, size: int) -> Delivery:
    """Seconds from `connect` until the sender knows that a file is on the other's disk."""
    rng = np.random.default_rng(seed)
    pair, data = _call(rng, "good", 29), rng.bytes(size)
    with tempfile.TemporaryDirectory() as folder:
        source, copy = Path(folder, "trial.bin"), Path(folder, "in", "trial.bin")
        source.write_bytes(data)
        sender, receiver = FileSender(pair.a, [source]), FileReceiver(pair.b, copy.parent)

        def confirmed() -> bool:
            receiver.poll(pair.b.events())
            return bool(sender.poll(pair.a.events()))

        pair.run(FILE_LIMIT_S, until=confirmed)
        if not copy.exists():
            return Delivery(math.inf, False)
        return Delivery(pair.time_s, copy.read_bytes() != data)


def round_trip(seed: int) -> tuple[float, float]:
    """Seconds from `connect` until the link is up, and until 100 bytes have been echoed."""
    rng = np.random.default_rng(seed)
    pair = _call(rng, "awgn", 35)
    pair.a.write(rng.bytes(100))
    pair.run(60, until=lambda: pair.a.connected)
    connected_s = pair.time_s
    pair.run(60, until=lambda: pair.b.status.bytes_received == 100)
    pair.b.write(pair.b.read())
    pair.run(60, until=lambda: pair.a.status.bytes_received == 100)
    return connected_s, pair.time_s
