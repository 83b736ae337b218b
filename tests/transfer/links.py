"""A half-duplex byte stream in memory, with the face that a Modem shows to a transfer."""

import random

from clover.coding.formats import CONTROL_FORMAT
from clover.events import BlockHeard, Connected, Disconnected, Reason
from clover.phy.modulation import Modulation
from clover.transfer.receiver import FileReceiver
from clover.transfer.sender import FileSender

CONNECTED = Connected(0, "PY2AAA", "K9BBB", incoming=False)
ANSWERED = Connected(0, "PY2AAA", "K9BBB", incoming=True)
BLOCK = BlockHeard(0, "status", Modulation.BPSM, CONTROL_FORMAT, 0, None)


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def prose(size, seed=0):
    """Text that compresses to about a third."""
    rng = random.Random(seed)
    words = ["".join(rng.choices("etaoinshrdlu", k=rng.randint(2, 9))) for _ in range(500)]
    return " ".join(rng.choices(words, k=size // 3 + 1)).encode()[:size]


def write_files(folder, files):
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    return [folder / name for name in files]


def contents(folder):
    """Every file below `folder`, hidden ones too."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


class End:
    def __init__(self, queue_bytes=1 << 22):
        self.queue_bytes = queue_bytes
        self.queued, self.arrived, self.sent = bytearray(), bytearray(), bytearray()
        self.closing = self.aborted = False

    @property
    def pending(self):
        return len(self.queued)

    @property
    def room(self):
        return self.queue_bytes - self.pending

    def write(self, data):
        assert len(data) <= self.room
        self.queued += data

    def read(self):
        data, self.arrived = bytes(self.arrived), bytearray()
        return data

    def disconnect(self):
        self.closing = True

    def abort(self):
        self.aborted = True

    def deliver(self, other, most):
        data = self.queued[:most]
        del self.queued[:most]
        self.sent += data
        other.arrived += data
        return len(data)


class Link:
    """Each turn moves up to `frame_bytes` each way, and both programs are polled."""

    def __init__(self, frame_bytes=600, queue_bytes=1 << 22):
        self.a, self.b = End(queue_bytes), End(queue_bytes)
        self.frame_bytes = frame_bytes
        self.sent, self.received = [], []
        self.stalls = 0
        """Turns in which the sender had nothing to send."""

    def transfer(self, paths, folder, limits=None, record=None, always_ask=False, **options):
        self.sender = FileSender(self.a, paths, record=record, always_ask=always_ask)
        return self.run(self.sender, FileReceiver(self.b, folder, limits), **options)

    def run(self, caller, callee, cut_after=float("inf"), each_turn=lambda: None):
        """One link from call to end. It is lost once the caller has sent `cut_after` bytes."""
        a, b = self.a, self.b
        self.sent, self.received = caller.poll([CONNECTED]), callee.poll([ANSWERED])
        a.sent.clear()
        for _ in range(100_000):
            self.stalls += not a.deliver(b, min(self.frame_bytes, cut_after - len(a.sent)))
            self.received += callee.poll([BLOCK])
            if len(a.sent) >= cut_after:
                return self._end(caller, callee, Reason.LOST, Reason.LOST)
            b.deliver(a, self.frame_bytes)
            self.sent += caller.poll([BLOCK])
            each_turn()
            if a.aborted or b.aborted:
                reasons = [Reason.ABORTED if end.aborted else Reason.PEER_ABORTED for end in (a, b)]
                return self._end(caller, callee, *reasons)
            if (a.closing or b.closing) and not a.pending and not b.pending:
                return self._end(caller, callee, Reason.CLOSED, Reason.CLOSED)
        raise AssertionError("the link never ended")

    def _end(self, caller, callee, reason_a, reason_b):
        unsent = self.a.pending, self.b.pending
        for end in (self.a, self.b):
            end.queued.clear()
            end.closing = end.aborted = False
        self.sent += caller.poll([Disconnected(0, "K9BBB", reason_a, unsent[0])])
        self.received += callee.poll([Disconnected(0, "PY2AAA", reason_b, unsent[1])])
        return self


class Script:
    """A program that says `words` when the link is up, and then only listens."""

    def __init__(self, end, words=b"", hang_up=False):
        self.end, self.words, self.hang_up = end, words, hang_up
        self.heard = b""

    def poll(self, events):
        if isinstance(events[0], Connected):
            self.end.write(self.words)
            self.end.closing = self.hang_up
        self.heard += self.end.read()
        return []
