import numpy as np

from clover.broadcast import Broadcaster, decode, encode

CHUNK = 800


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 0.01, round(8000 * seconds)).astype(np.float32)


def run(station, rx):
    """What the station transmits, and its PTT for each chunk."""
    tx, keyed = [], []
    for start in range(0, len(rx), CHUNK):
        tx.append(station.process(rx[start : start + CHUNK]))
        keyed.append(station.ptt)
        assert station.ptt or not tx[-1].any()
    return np.concatenate(tx), np.array(keyed)


def test_identical_packets_are_sent_apart_and_delivered_twice():
    sender, receiver = Broadcaster(modulation="8PSM"), Broadcaster(receive=True)
    for packet in (b"same", b"same", b"other"):
        sender.send(packet)
    assert sender.pending == 3
    tx, keyed = run(sender, noise(10))
    assert (sender.pending, sender.ptt, np.count_nonzero(np.diff(keyed))) == (0, False, 6)
    assert not run(receiver, tx + noise(10, seed=1))[1].any()
    assert [file.data for file in receiver.received()] == [b"same", b"same", b"other"]
    assert receiver.received() == []


def test_it_waits_for_a_clear_channel_unless_told_not_to():
    rx, other = noise(12), encode(bytes(300), "other")
    rx[: len(other)] += 0.1 * other
    polite, rude = Broadcaster(receive=True, seed=0), Broadcaster(wait_for_clear=False)
    for station in (polite, rude):
        station.send(b"mine")
    start_s = np.argmax(run(polite, rx)[1]) * CHUNK / 8000
    assert 0.9 < start_s - len(other) / 8000 < 3
    assert [file.name for file in polite.received()] == ["other"]
    assert run(rude, rx)[1][0]


def test_progress_rises_and_abort_unkeys_at_once():
    station = Broadcaster(wait_for_clear=False)
    station.send(bytes(1000), "long")
    station.send(bytes(1000), "never sent")
    run(station, noise(4))
    assert 0.2 < station.progress < 0.3
    station.abort()
    assert not run(station, noise(1))[1].any()
    assert (station.pending, station.progress) == (0, 0)
    station.send(b"next")
    assert [file.data for file in decode(run(station, noise(3))[0])] == [b"next"]


def test_it_does_not_receive_its_own_signal():
    station, tx = Broadcaster(receive=True), np.zeros(CHUNK, np.float32)
    station.send(b"echo")
    for chunk in np.split(noise(5), 50):
        tx = station.process(tx + chunk)
    assert (station.pending, station.received()) == (0, [])
