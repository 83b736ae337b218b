"""The Station, on a program's own audio device and PTT, in simulated time."""

import numpy as np
import pytest

from clover.errors import RadioError
from clover.radio.ptt import CallbackPtt
from clover.radio.settings import Settings
from clover.radio.station import Station

RATE = 8000
BLOCK = 80
PLAIN = Settings(level_db=0, lead_ms=0, tail_ms=0)


class Card:
    """Its input counts up from 1. `air` is all that it played, silence included."""

    overruns = 0

    def __init__(self, output_block=BLOCK):
        self.output_block = output_block
        self.now = self.read_to = 0
        self.queue = np.zeros(0, np.float32)
        self.played = []

    def pass_time(self, seconds):
        for _ in range(round(seconds * RATE / BLOCK)):
            block, self.queue = np.split(self.queue, [self.output_block])
            self.played.append(np.pad(block, (0, self.output_block - len(block))))
            self.now += BLOCK

    def read(self):
        if self.read_to == self.now:
            self.pass_time(BLOCK / RATE)
        start, self.read_to = self.read_to, self.now
        return np.arange(start, self.now, dtype=np.float32) + 1

    def play(self, samples, last):
        self.queue = np.concatenate([self.queue, samples])

    def discard(self):
        self.queue = self.queue[:0]

    @property
    def unplayed_s(self):
        return len(self.queue) / RATE

    @property
    def air(self):
        return np.concatenate(self.played)

    def bursts(self):
        """(start, end) in seconds of each stretch of signal."""
        edges = np.flatnonzero(np.diff(np.pad(self.air != 0, 1).astype(int)))
        return edges.reshape(-1, 2) / RATE


class Sender:
    """Sends 0.5 in the given spans of its own time, and calls `hooks[t]` as it reaches t."""

    sample_rate = RATE
    ptt = False

    def __init__(self, *spans_s, hooks=()):
        self.spans_s, self.hooks = spans_s, dict(hooks)
        self.count = 0
        self.worst_slip = 0

    def process(self, rx):
        if rx[0]:
            self.worst_slip = max(self.worst_slip, abs(rx[0] - 1 - self.count))
        time_s = (self.count + np.arange(len(rx))) / RATE
        self.count += len(rx)
        for due in [due for due in self.hooks if due <= time_s[-1]]:
            self.hooks.pop(due)()
        on = sum((start <= time_s) & (time_s < end) for start, end in self.spans_s)
        self.ptt = bool(on.any())
        return (0.5 * on).astype(np.float32)


def run(sender, card, seconds, settings=PLAIN, keying=None, **options):
    keying = [] if keying is None else keying
    ptt = CallbackPtt(lambda on: keying.append((card.now / RATE, on)))
    Station(sender, card, ptt, settings, **options).run(until=lambda: card.now >= seconds * RATE)
    return keying


def test_level_lead_and_tail():
    card = Card()
    keying = run(Sender((1, 3)), card, 4, Settings(level_db=-20, lead_ms=100, tail_ms=200))
    [(keyed_s, _), (unkeyed_s, _)] = keying
    [(start_s, end_s)] = card.bursts()
    assert card.air.max() == pytest.approx(0.05)
    assert start_s - keyed_s == pytest.approx(0.1)
    assert end_s - start_s == pytest.approx(2)
    assert 0.2 <= round(unkeyed_s - end_s, 6) <= 0.23


@pytest.mark.parametrize("stall_at_s", [1.0, 1.03, 1.3, 1.55, 1.7, 2.5, 3.99])
def test_a_stall_delays_a_burst_at_worst_and_is_then_forgotten(stall_at_s):
    card = Card()
    sender = Sender((1, 4), (6, 7), hooks={stall_at_s: lambda: card.pass_time(0.35)})
    run(sender, card, 8)
    [(start_s, end_s), later] = card.bursts()
    assert end_s - start_s == pytest.approx(3)
    assert start_s < 1.37
    assert later == pytest.approx([6.01, 7.01])
    assert sender.worst_slip == 0


@pytest.mark.parametrize("output_block", [BLOCK - 1, BLOCK + 1])
def test_latency_does_not_creep_when_the_cards_have_different_clocks(output_block):
    spans = [(start, start + 4) for start in range(1, 60, 5)]
    card = Card(output_block)
    keying = run(Sender(*spans), card, 62)
    assert [time_s for time_s, on in keying if on] == pytest.approx([s + 0.01 for s, _ in spans])
    assert np.diff(card.bursts()).ravel() == pytest.approx(4)


def test_a_burst_on_the_heels_of_another_shares_its_keying():
    card = Card()
    keying = run(Sender((1, 2), (2.1, 3)), card, 4, Settings(lead_ms=200, tail_ms=200))
    assert [on for _, on in keying] == [True, False]
    assert np.diff(card.bursts()).ravel() == pytest.approx([1, 0.9])


def test_run_lets_the_last_burst_finish():
    card = Card()
    assert run(Sender((1, 3)), card, 1.5)[-1] == (pytest.approx(3.01, abs=0.02), False)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
def test_an_exception_unkeys_and_silences(error):
    def fail():
        raise error

    card, keying = Card(), []
    with pytest.raises(error):
        run(Sender((1, 9), hooks={4: fail}), card, 10, keying=keying)
    assert [on for _, on in keying] == [True, False]
    assert card.unplayed_s == 0


def test_leaving_the_block_unkeys():
    keying = []
    with Station(Sender((0, 9)), Card(), CallbackPtt(keying.append)) as station:
        station.step()
        assert keying == [True]
    assert keying == [True, False]


def test_continuous_transmission_is_limited():
    keying = []
    with pytest.raises(RadioError, match="--max-transmit"):
        run(Sender((1, 5), (6, 99)), Card(), 99, Settings(max_transmit_s=5), keying)
    assert keying[-1] == (pytest.approx(11, abs=0.05), False)


def test_a_ptt_that_fails_sends_nothing_and_is_released():
    keying = []

    def key(on):
        keying.append(on)
        if on:
            raise RadioError("no answer")

    card = Card()
    with pytest.raises(RadioError):
        Station(Sender((1, 2)), card, CallbackPtt(key)).run(until=lambda: False)
    assert keying == [True, False]
    assert not card.air.any()
    assert card.unplayed_s == 0


def test_all_that_is_heard_is_recorded():
    card, pieces = Card(), []
    run(Sender((1, 2)), card, 3, record=pieces.append)
    assert np.array_equal(np.concatenate(pieces), np.arange(card.now) + 1)
