"""Measure how a broadcast's time and memory grow with the file, streaming through the simulator.

The middle fifth of the audio is silenced, and repair blocks must make up for it.

    python tools/broadcast_scale.py [BYTES...] [--ppm N]
"""

import argparse
import resource
import time

import numpy as np

from clover.broadcast import BroadcastReceiver, duration_s, encode_stream
from clover.sim.channel import Channel

OPTIONS = {"modulation": "16P4A", "efficiency": "fast", "redundancy": 30}
RATE = 8000
NOISE_POWER = 1e-4


def measure(size, ppm):
    files = [("large.bin", np.random.default_rng().bytes(size))]
    audio_s = duration_s(files, **OPTIONS)
    channel = Channel(noise_power=NOISE_POWER, offset_hz=150, ppm=ppm)
    receiver, received, sent_s, decoding_s = BroadcastReceiver(), [], 0, 0
    start = time.process_time()
    for piece in encode_stream(files, **OPTIONS):
        heard = channel.process(piece * (not 0.4 <= sent_s / audio_s < 0.6))
        sent_s += len(piece) / RATE
        before = time.process_time()
        received += receiver.feed(heard)
        decoding_s += time.process_time() - before
    received += receiver.finish()
    sending_s = time.process_time() - start - decoding_s
    is_whole = [(file.name, file.data) for file in received if file.complete] == files
    print(
        f"{size} bytes, {audio_s:.0f} s of audio: {'whole' if is_whole else 'NOT WHOLE'};"
        f" encoder and channel {sending_s:.1f} s, decoder {decoding_s:.1f} s,"
        f" peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sizes", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--ppm", type=float, default=1000)
    arguments = parser.parse_args()
    for size in sorted(arguments.sizes):
        measure(size, arguments.ppm)
