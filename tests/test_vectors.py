"""Today's code against the committed files, which stand for every released modem."""

import json

import numpy as np
import pytest
import soundfile

import clover
from clover.events import Disconnected
from tools import vectors

LATENCY = 768


def recording(name):
    return soundfile.read(vectors.FOLDER / name, dtype="float32")[0]


@pytest.mark.parametrize(
    ("name", "make"), [("data", vectors.data_blocks), ("control", vectors.control_blocks)]
)
def test_codewords_and_symbols_are_unchanged(name, make):
    assert make() == json.loads((vectors.FOLDER / f"{name}-blocks.json").read_text())


@pytest.mark.parametrize("modulation", clover.Modulation)
def test_broadcasts_decode_and_are_sent_the_same(modulation):
    frozen = recording(f"broadcast-{modulation}.wav")
    [file] = clover.decode(frozen)
    assert (file.name, file.data) == (vectors.BROADCAST_NAME, vectors.BROADCAST_DATA)
    assert file.complete
    assert np.abs(vectors.broadcast(modulation) - frozen).max() < 0.005


@pytest.mark.parametrize(("end", "expected"), [(0, vectors.REPLY), (1, vectors.REQUEST)])
def test_each_end_links_with_the_recording_of_the_other(end, expected):
    modem = vectors.stations()[end]
    modem.process(np.pad(recording("arq-exchange.wav")[:, 1 - end], LATENCY))
    assert modem.read() == expected
    assert [event.failed for event in modem.events() if isinstance(event, Disconnected)] == [False]
