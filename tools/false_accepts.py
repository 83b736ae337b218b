"""Measure how often the block decoders accept what was never sent, beside their bounds.

The real rates are too small to observe. So the control block's threshold is relaxed in steps, and
for data blocks the codewords that reach the CRC are counted.

    python tools/false_accepts.py [--trials N] [--seed N]
"""

import argparse
import math

import numpy as np
from rich.console import Console
from rich.progress import track

from clover.coding.control_block import decode_control, encode_control
from clover.coding.erasures import candidates, false_candidates
from clover.coding.formats import BLOCK_SIZES, BlockFormat, Efficiency

THRESHOLD_BITS = (2, 4, 6, 8, 10, 12, 24)


def noise(rng, identity):
    return rng.normal(size=136)


def received(rng, identity):
    word = np.frombuffer(encode_control(rng.bytes(8), identity), np.uint8)
    return 1 - 2.0 * np.unpackbits(word) + 0.4 * rng.normal(size=136)


def other_direction(rng, identity):
    return received(rng, identity ^ 1)


def other_direction_fading(rng, identity):
    return other_direction(rng, identity) * np.where(
        np.arange(136) < rng.integers(64, 136), 1, 0.02
    )


def shifted(rng, identity):
    return np.roll(received(rng, identity), 8 * rng.integers(1, 17))


def counted(trials, label):
    console = Console(stderr=True)
    quiet = not console.is_terminal
    return track(range(trials), label, console=console, transient=True, disable=quiet)


def control_blocks(rng, trials):
    print(f"Control blocks accepted of {trials}, by threshold")
    print(f"{'':24}" + "".join(f"{f'2^-{bits}':>9}" for bits in THRESHOLD_BITS))
    print(f"{'bound':24}" + "".join(f"{trials / 2**bits:9.3g}" for bits in THRESHOLD_BITS))
    for source in (noise, other_direction, other_direction_fading, shifted):
        accepted = dict.fromkeys(THRESHOLD_BITS, 0)
        for _ in counted(trials, source.__name__):
            identity = int(rng.integers(1 << 24))
            soft = source(rng, identity).astype(np.float32)
            for bits in THRESHOLD_BITS:
                if not decode_control(soft, [identity], false_accept=2.0**-bits):
                    break
                accepted[bits] += 1
        print(f"{source.__name__:24}" + "".join(f"{count:9}" for count in accepted.values()))


def data_blocks(rng, trials):
    print(f"\nCodewords that reach the CRC, from {trials} blocks of confident noise")
    for size in BLOCK_SIZES:
        for efficiency in Efficiency:
            format, found = BlockFormat(size, efficiency), 0
            for _ in counted(trials, f"{size} {efficiency}"):
                soft = rng.choice([-1, 1], 8 * size) * rng.normal(12, 1, 8 * size)
                found += len(set(candidates(format, soft.astype(np.float32))))
            bound = false_candidates(format)
            print(
                f"{size:3} {efficiency:6} {found:6} seen, bound {trials * bound:7.1f};"
                f" accepted under 2^{math.log2(bound) - 32:.1f} for each address"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=10_000)
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    generator = np.random.default_rng(arguments.seed)
    control_blocks(generator, arguments.trials)
    data_blocks(generator, arguments.trials)
