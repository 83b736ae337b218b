"""The processor time and memory of a file transfer, by size, with no modem in the way.

    python tools/transfer_cost.py TEXT

TEXT is repeated as needed, and should be longer than a segment (262 kB). Random bytes are measured
too. Each transfer is cut in the middle and resumed, since that is the longest step on a live link.
"""

import argparse
import random
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from clover.events import Connected
from clover.transfer.receiver import FileReceiver
from clover.transfer.sender import FileSender
from clover.transfer.source import read_batch

SIZES = (100_000, 1_000_000, 16_000_000)
FRAME_BYTES = 1356
CONNECTED = [Connected(0, "N0AAA", "N0BBB", incoming=False)]


class End:
    """A modem's byte stream, in memory."""

    room = 1 << 22

    def __init__(self):
        self.queued, self.arrived = bytearray(), b""

    @property
    def pending(self):
        return len(self.queued)

    def write(self, data):
        self.queued += data

    def read(self):
        data, self.arrived = self.arrived, b""
        return data

    def disconnect(self):
        pass

    def deliver(self, other):
        other.arrived += self.queued[:FRAME_BYTES]
        del self.queued[:FRAME_BYTES]


def link(batch, folder, until):
    """Run one link, and yield the time of each poll."""
    a, b = End(), End()
    sender, receiver = FileSender(a, batch), FileReceiver(b, folder)
    events = CONNECTED
    while not until(sender):
        for program, end, other in ((sender, a, b), (receiver, b, a)):
            start = time.process_time()
            program.poll(events)
            yield time.process_time() - start
            end.deliver(other)
        events = []


def measure(path):
    """In a process of its own, so that the peak of memory is this transfer's."""
    idle_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.process_time()
    batch = read_batch([path])
    prepare_s = time.process_time() - start
    with tempfile.TemporaryDirectory() as folder:
        polls_s = list(link(batch, folder, lambda sender: sender.progress.fraction > 0.5))
        polls_s += link(batch, folder, lambda sender: sender.succeeded)
    extra_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle_kb
    return prepare_s, sum(polls_s), max(polls_s), extra_kb / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("text", type=Path)
    text = parser.parse_args().text.read_bytes()
    makers = {
        "text": lambda size: (text * (size // len(text) + 1))[:size],
        "random": random.Random(0).randbytes,
    }
    print("| data | bytes | preparing, s | both ends' polls, s | longest poll, ms | memory, MB |")
    print("| --- " * 6 + "|")
    for kind, make in makers.items():
        for size in SIZES:
            with tempfile.NamedTemporaryFile() as file, ProcessPoolExecutor(1) as pool:
                pool.submit(int).result()  # Start the process before the data swells this one.
                Path(file.name).write_bytes(make(size))
                prepare_s, polls_s, longest_s, memory_mb = pool.submit(measure, file.name).result()
            print(
                f"| {kind} | {size:,} | {prepare_s:.2f} | {polls_s:.2f} | {1000 * longest_s:.0f} "
                f"| {memory_mb:.0f} |"
            )


if __name__ == "__main__":
    main()
