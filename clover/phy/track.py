"""Where a signal is in time and frequency, and how sure the receiver is of it."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from clover.phy.waveform import CLOVER_2000, Reals

PPM = 1e-6

TIME, CLOCK, OFFSET, DRIFT = np.eye(4)
"""Rows that pick each part of `Track.state`."""

# Standard deviations of (time in s, clock in ppm, offset in Hz, drift in Hz/s): as a sync leaves
# them, and how far the path and the radios may move each in a second.
_AT_SYNC = np.array([1e-3, 600, 1.0, 0.5])
_WANDER = np.array([3e-4, 10, 0.1, 0.08])


@dataclass(frozen=True)
class Track:
    """The state of a Kalman filter on timing and tuning, at the start of one frame."""

    time_s: float
    """The start of the next frame to read, in seconds of the receiver's audio."""
    offset_hz: float = 0.0
    """How far the signal's centre lies above where it should, in the receiver's audio."""
    clock_ppm: float = 0.0
    """Positive if the receiver's clock is the faster, so that frames seem long."""
    inverted: bool = False
    """True if the signal came through the opposite sideband."""
    drift_hz_per_s: float = 0.0
    covariance: Reals = field(
        default_factory=lambda: np.diag(_AT_SYNC**2), repr=False, compare=False
    )
    """(4, 4): of the errors in `state`."""

    @property
    def frame_s(self) -> float:
        """The length of a frame by the receiver's clock."""
        return CLOVER_2000.frame_s * (1 + self.clock_ppm * PPM)

    @property
    def state(self) -> Reals:
        return np.array([self.time_s, self.clock_ppm, self.offset_hz, self.drift_hz_per_s])

    def skip(self, frames: float) -> Self:
        """The track so many frames later, or earlier if negative."""
        span_s = frames * CLOVER_2000.frame_s
        motion = np.eye(4)
        motion[0, 1], motion[2, 3] = span_s * PPM, span_s
        state = motion @ self.state
        state[0] += span_s
        wander = np.diag(_WANDER**2 * abs(span_s))
        return self._with(state, motion @ self.covariance @ motion.T + wander)

    def corrected(self, slopes: Reals, errors: Reals, weights: Reals) -> Self:
        """The track after some observations of how wrong it is.

        Each of `errors` (n,) is a row of `slopes` (n, 4) times the error in `state`, plus noise
        whose variance is the inverse of its weight. A weight of zero says nothing.
        """
        weighted = slopes.T * weights
        gain = np.eye(4) + self.covariance @ weighted @ slopes
        covariance = np.linalg.solve(gain, self.covariance)
        return self._with(self.state + covariance @ weighted @ errors, covariance)

    def _with(self, state: Reals, covariance: Reals) -> Self:
        time_s, clock_ppm, offset_hz, drift_hz_per_s = state.tolist()
        return replace(
            self,
            time_s=time_s,
            clock_ppm=clock_ppm,
            offset_hz=offset_hz,
            drift_hz_per_s=drift_hz_per_s,
            covariance=covariance,
        )
