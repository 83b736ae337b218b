"""One block on its way from baseband to soft values and a measurement."""

from collections.abc import Iterator

import numpy as np

from clover.phy.baseband import History
from clover.phy.burst import Block, pulses
from clover.phy.differential import differential
from clover.phy.mapping import to_soft
from clover.phy.matched import Excerpt
from clover.phy.measurement import CELL_FRAMES, Measurement
from clover.phy.modulation import Modulation
from clover.phy.track import Track
from clover.phy.tracking import retimed, retuned
from clover.phy.waveform import Soft


class Reading:
    """A block's pulses, from `Demodulator.read`."""

    def __init__(
        self,
        history: History,
        track: Track,
        modulation: Modulation,
        size: int,
        control: bool,
        after: Modulation,
        backward: bool,
    ) -> None:
        self._modulation, self._size, self._control = modulation, size, control
        self._backward = backward
        self._frames = modulation.frames(size)
        track = track.skip(-1)
        excerpt = Excerpt(history, track, 1 + self._frames)
        self._timed = retimed(track, excerpt.envelope())
        self._pulses = excerpt.pulses(self._timed)[0]
        self._changes = self._pulses[1:] * self._pulses[:-1].conj()
        self._track = retuned(self._timed, self._changes, modulation.phases)
        self._pulses = excerpt.pulses(self._track)[0]
        top = [m.levels[0] * 10 ** (m.drive_db / 20) for m in (modulation, after)]
        self._pulses[0] *= top[0] / top[1]

    def soft_values(self) -> Iterator[Soft]:
        """Ever better soft values, at ever more cost. The first are plain differential ones."""
        steps = differential(self._pulses, self._modulation)
        yield to_soft(*steps, self._modulation, self._size, self._control)

    def finish(self, codeword: bytes | None) -> tuple[Measurement, Track]:
        """Measure the block, and return the track at its end (or its start, if read backward)."""
        track = self._track
        sent = codeword or np.packbits(next(self.soft_values()) < 0).tobytes()
        symbols = pulses([Block(sent, self._modulation, self._control)])
        turns = symbols / np.abs(symbols)
        turns[1:] *= turns[:-1].conj().copy()
        changes = self._changes * turns.conj()
        if codeword:
            track = retuned(self._timed, changes)
        error = np.angle(self._pulses[1:] * self._pulses[:-1].conj() * turns.conj())
        snr = 1 / (np.mean(error**2, axis=0) + 1e-4)
        measurement = Measurement(
            snr_db=float(10 * np.log10(snr.mean() / 6)),
            offset_hz=track.offset_hz,
            dispersion_deg=float(np.degrees(np.sqrt(np.mean(error**2)))),
            doppler_spread_hz=0.0,
            clock_ppm=track.clock_ppm,
            tone_snr=np.tile(snr, (-(-self._frames // CELL_FRAMES), 1)).astype(np.float32),
            constellation=(np.exp(1j * error) * symbols).astype(np.complex64),
        )
        return measurement, track.skip(1 if self._backward else 1 + self._frames)
