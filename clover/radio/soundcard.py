"""A Station's audio device, on PortAudio. The callbacks only copy to and from queues."""

import logging
import threading
import time
from collections import deque
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np
import soxr

from clover.errors import RadioError, UsageError
from clover.phy.waveform import Audio
from clover.radio.devices import Device, Direction, list_devices, pick_device, portaudio
from clover.radio.settings import Channel, Settings

log = logging.getLogger(__name__)

RATES_HZ = (48000, 44100)
BLOCK_S = 0.01
WAIT_S = 0.05
STOPPED_S = 1.2
"""A stream that has not called back for this long is dead; the radio must unkey within 2 s."""
START_S = 3.0
"""An idle PulseAudio device can take 2 s to wake."""
START_TRIES = 2
"""About one stream in a hundred opens without complaint and never runs."""
BACKLOG_S = 10.0
"""Input that nobody has read for this long is too old to answer, and is dropped."""
MAX_DELAY_S = 1.0
"""PortAudio's timestamps are noisy: an output delay beyond this is not believed."""


class _Stream:
    """One direction of a card, with a watchdog."""

    direction: Direction

    def __init__(self, devices: list[Device], wanted: str | None, settings: Settings) -> None:
        self.device = pick_device(devices, wanted or settings.device, self.direction)
        self.overruns = 0
        self._name = f"audio {self.direction} {self.device.name!r}"
        self._channels = 1 if settings.channel is Channel.MONO else 2
        self._column = int(settings.channel is Channel.RIGHT)
        if self.device.channels(self.direction) <= self._column:
            raise UsageError(f"{self._name} has no right channel")
        self._channels = min(self._channels, self.device.channels(self.direction))
        self._latency_s = settings.latency_ms / 1000
        self._stream: Any = None
        self._called = False
        self._quiet_s = 0.0
        rates = [settings.rate_hz] if settings.rate_hz else [*RATES_HZ, self.device.sample_rate]
        self.rate = next(filter(self._supports, rates), rates[0])

    def start(self) -> None:
        sounddevice = portaudio()
        for _ in range(START_TRIES):
            try:
                self._stream = getattr(sounddevice, f"{self.direction.title()}Stream")(
                    **self._format(self.rate),
                    blocksize=round(BLOCK_S * self.rate),
                    latency=self._latency_s,
                    callback=self._callback,
                )
                self._latency_s = self._stream.latency
                self._stream.start()
            except sounddevice.PortAudioError as error:
                cause = str(error.args[0]).rpartition(": ")[2]
                raise RadioError(f"cannot open {self._name} at {self.rate} Hz: {cause}") from None
            for _ in range(round(START_S / BLOCK_S)):
                if self._called:
                    return
                time.sleep(BLOCK_S)
            self.close()
        raise RadioError(f"{self._name} opened but never started")

    def watch(self, waited_s: float) -> None:
        self._quiet_s = 0.0 if self._called else self._quiet_s + waited_s
        self._called = False
        if self._quiet_s > STOPPED_S:
            raise RadioError(f"{self._name} has stopped: was the sound card unplugged?")

    def close(self) -> None:
        """Close the stream, but do not wait for ever on a driver that has hung."""
        if self._stream:
            closer = threading.Thread(target=self._stream.close, daemon=True)
            self._stream = None
            closer.start()
            closer.join(STOPPED_S)

    def _format(self, rate: int) -> dict[str, object]:
        return {
            "device": self.device.number,
            "channels": self._channels,
            "dtype": "float32",
            "samplerate": rate,
        }

    def _supports(self, rate: int) -> bool:
        sounddevice = portaudio()
        try:
            getattr(sounddevice, f"check_{self.direction}_settings")(**self._format(rate))
        except sounddevice.PortAudioError:
            return False
        return True

    def _callback(self, block: Audio, frames: int, times: Any, status: Any) -> None:
        """Fill or take `block`, (frames, channels)."""
        raise NotImplementedError


class _Input(_Stream):
    direction = "input"

    def __init__(self, devices: list[Device], settings: Settings) -> None:
        super().__init__(devices, settings.input_device, settings)
        self._blocks: SimpleQueue[Audio] = SimpleQueue()
        self._losing = False

    def read(self) -> Audio:
        try:
            first = self._blocks.get(timeout=WAIT_S)
        except Empty:
            return np.zeros(0, np.float32)
        return np.concatenate([first, *(self._blocks.get() for _ in range(self._blocks.qsize()))])

    def _callback(self, block: Audio, frames: int, times: Any, status: Any) -> None:
        self._called = True
        full = self._blocks.qsize() > BACKLOG_S / BLOCK_S
        self.overruns += status.input_overflow or (full and not self._losing)
        self._losing = full
        if not full:
            self._blocks.put(block[:, self._column].copy())


class _Output(_Stream):
    direction = "output"

    def __init__(self, devices: list[Device], settings: Settings) -> None:
        super().__init__(devices, settings.output_device, settings)
        self._lock = threading.Lock()
        self._pieces: deque[Audio] = deque()
        self._more_to_come = False
        self._in_burst = False
        self._drained_at = 0.0

    @property
    def unplayed_s(self) -> float:
        with self._lock:
            queued_s = sum(map(len, self._pieces)) / self.rate
            return queued_s + max(0.0, self._drained_at - time.monotonic())

    def play(self, samples: Audio, last: bool) -> None:
        with self._lock:
            self._pieces.append(samples)
            self._more_to_come = not last

    def discard(self) -> None:
        with self._lock:
            self._pieces.clear()
            self._more_to_come = self._in_burst = False

    def _callback(self, block: Audio, frames: int, times: Any, status: Any) -> None:
        self._called = True
        block.fill(0)
        filled = 0
        with self._lock:
            while self._pieces and filled < frames:
                piece = self._pieces.popleft()
                count = min(len(piece), frames - filled)
                block[filled : filled + count, self._column] = piece[:count]
                filled += count
                if count < len(piece):
                    self._pieces.appendleft(piece[count:])
            if filled:
                delay_s = min(times.outputBufferDacTime - times.currentTime, MAX_DELAY_S)
                delay_s = max(delay_s, self._latency_s) + filled / self.rate
                self._drained_at = time.monotonic() + delay_s
            starved = filled < frames and self._more_to_come
            self.overruns += self._in_burst and (starved or status.output_underflow)
            self._in_burst = filled == frames


class SoundCard:
    """An input and an output, of one card or two. The streams run inside its `with` block.

    Its sample rate is the input's; the output is resampled if it cannot run at that.
    """

    def __init__(self, settings: Settings, *, transmit: bool = True) -> None:
        devices = list_devices()
        self._input = _Input(devices, settings)
        self._output = _Output(devices, settings) if transmit else None
        self._streams = [stream for stream in (self._output, self._input) if stream]
        self.sample_rate = self._input.rate
        self._resampler: Any = None
        if self._output and self._output.rate != self.sample_rate:
            self._resampler = soxr.ResampleStream(self.sample_rate, self._output.rate, 1)
        self._read_at = 0.0

    def __enter__(self) -> Self:
        try:
            for stream in self._streams:
                stream.start()
                log.info("audio %s: %s at %d Hz", stream.direction, stream.device, stream.rate)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for stream in self._streams:
            stream.close()

    @property
    def overruns(self) -> int:
        return sum(stream.overruns for stream in self._streams)

    @property
    def unplayed_s(self) -> float:
        return self._output.unplayed_s if self._output else 0.0

    def read(self) -> Audio:
        heard = self._input.read()
        # Time in which this process did not run, suspended perhaps, is not held against the card.
        now = time.monotonic()
        waited_s, self._read_at = min(now - self._read_at, 4 * WAIT_S), now
        for stream in self._streams:
            stream.watch(waited_s)
        return heard

    def play(self, samples: Audio, last: bool) -> None:
        if not self._output:
            raise RadioError("this sound card was opened only to receive")
        if self._resampler:
            samples = self._resampler.resample_chunk(samples, last=last)
            if last:
                self._resampler.clear()
        self._output.play(samples, last)

    def discard(self) -> None:
        if self._output:
            self._output.discard()
        if self._resampler:
            self._resampler.clear()
