"""File transfer on real modems, through audio."""

from clover.modem import Modem
from clover.sim.pair import Pair
from clover.sim.transfer import SimulatedTransfer
from clover.transfer.receiver import NOTICE, FileReceiver
from clover.transfer.sender import FileSender
from clover.transfer.source import read_batch
from tests.transfer.links import contents, noise, write_files


def make_pair():
    return Pair(Modem("PY2AAA", seed=1), Modem("K9BBB", seed=2), snr_db=25, seed=1)


def run(transfer, until=lambda: False):
    while not transfer.done and not until():
        transfer.step()
        assert transfer.pair.time_s < 200
    return transfer


def test_an_aborted_transfer_resumes_on_the_same_modems(tmp_path):
    files = {"a": noise(3000)}
    pair, batch, out = make_pair(), read_batch(write_files(tmp_path, files)), tmp_path / "out"
    first = SimulatedTransfer(pair, batch, out)
    run(first, until=lambda: first.sender.progress.done_bytes > 1000)
    pair.a.abort()
    assert run(first).received[0].reason == "aborted by the other station"
    (result,) = run(SimulatedTransfer(pair, batch, out)).sender.results
    assert result.ok
    assert result.resumed_bytes > 1000
    assert result.resumed_bytes + result.air_bytes == 3000
    assert contents(out) == files


def test_a_copy_that_differs_is_not_verified(tmp_path):
    batch = read_batch(write_files(tmp_path, {"a": b"hello"}))
    transfer = run(SimulatedTransfer(make_pair(), batch, tmp_path / "out"))
    (result,) = transfer.sender.results
    assert transfer.copy_of(result) == tmp_path / "out" / "a"
    (tmp_path / "out" / "a").write_bytes(b"hello!")
    assert transfer.copy_of(result) is None


def test_a_sender_soon_leaves_a_station_that_only_chats(tmp_path):
    pair = make_pair()
    sender = FileSender(pair.a, write_files(tmp_path, {"a": noise(50_000)}))
    pair.b.listen()
    pair.a.connect("K9BBB")
    assert pair.run(40, until=lambda: sender.poll(pair.a.events()))
    assert sender.results[0].reason == "the other station is not receiving files"


def test_a_listener_tells_a_chat_what_it_is(tmp_path):
    pair, results = make_pair(), []
    receiver = FileReceiver(pair.b, tmp_path)
    pair.b.listen()
    pair.a.write(b"hello?\n")
    pair.a.connect("K9BBB")
    assert pair.run(30, lambda: results.extend(receiver.poll(pair.b.events())) or not pair.a.active)
    assert pair.a.read() == NOTICE
    assert [result.reason for result in results] == ["the caller is not sending files"]
