"""Compare deflate, brotli and PPMd on short pieces of text.

    python tools/compression.py english.txt portuguese.txt table.csv

Prints the compressed size as a percentage of the original: the mean over pieces spread evenly
through each file. PPMd needs `pip install pyppmd`.
"""

import argparse
import statistics
import zlib
from pathlib import Path

import brotli

SIZES = (1_000, 3_000, 10_000)
PIECES = 20


def compressors():
    found = {
        "deflate": lambda data: zlib.compress(data, level=9, wbits=-15),
        "brotli": lambda data: brotli.compress(data, quality=11),
    }
    try:
        import pyppmd
    except ImportError:
        return found
    return found | {"PPMd": lambda data: pyppmd.compress(data, max_order=6, variant="I")}


def pieces(text, size):
    count = min(PIECES, len(text) // size)
    starts = (n * len(text) // count for n in range(count))
    return [text[start : start + size] for start in starts]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path, help="text of at least 10 kB")
    files = parser.parse_args().files
    methods = compressors()
    print("| text | bytes |", " | ".join(methods), "|")
    print("| --- " * (2 + len(methods)) + "|")
    for path in files:
        for size in SIZES:
            if samples := pieces(path.read_bytes(), size):
                means = (
                    statistics.mean(len(compress(sample)) / size for sample in samples)
                    for compress in methods.values()
                )
                print(f"| {path.name} | {size} |", " | ".join(f"{m:.1%}" for m in means), "|")


if __name__ == "__main__":
    main()
