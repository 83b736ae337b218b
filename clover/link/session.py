"""One link, from the call to the goodbye. It has no I/O and no clock: time is an argument.

The rules:

1. The caller leads. It sends a burst, and sends the next when that is answered or overdue.
2. The callee sends one burst for each that it hears, and otherwise only a last goodbye.
3. The callee may fill with data what the caller left of the frame. If both have data waiting, the
   caller leaves it every other frame.
4. The caller closes the link once either station wants that and both queues are empty. The callee
   agrees, unless it has been given more to send in the meantime.
5. A station that hears nothing, or gets no byte through, for too long gives up. Whoever ends a
   link says so once, with its callsign.

What a station does with each control block is the table at the end of the class. Any other block,
in any other phase, is ignored.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import ClassVar

from clover.events import Connected, Disconnected, Event, Reason
from clover.link.adaptation import Adviser
from clover.link.bursts import Arrival, Burst, Source, morse_seconds, trailing_frames
from clover.link.callsign import spell
from clover.link.control import Chat, Handshake, Kind, Report
from clover.link.exchange import Exchange
from clover.link.fields import FORMAT_VERSION
from clover.link.modes import DATA_FRAMES, Limits
from clover.link.pacing import FRAME_S, FULL_FRAMES, SLACK_S, cycle_frames, leader_for, stretch_for
from clover.link.receiver import Wanted
from clover.phy.burst import MAX_LEADER_FRAMES

BUSY_LIMIT_S = 180.0
"""How long a call waits for a clear channel."""
CALL_LIMIT_S = 75.0
SILENCE_LIMIT_S = 100.0
"""Outlasts a 60 s outage by several cycles, and leaves time to sign off within two minutes."""
STALL_LIMIT_S = 180.0
"""For a path that carries control blocks and no data."""
ANSWER_S = 2.2
"""From the end of a call or a goodbye until its answer is heard to start, at the worst latency."""
BACKOFF_S = 2.0
"""The most that is added at random, so that two stations calling at once fall out of step."""
CLOSE_TRIES = 6
LINGER_S = 5.0
"""The callee stays for one repeat of the caller's goodbye, in case its own was lost."""
GOODBYE_LIMIT_S = 5.3
"""A sudden goodbye waits for this station's turn if it can, but is over within one cycle."""
IDENTIFY_S = 570.0
"""Leaves room for a lost turn or two within ten minutes."""
THINK_S = 0.096
"""After a short message, the program above gets this long to put its reply in the same turn."""
IDLE_AFTER_S, IDLE_GAP_S = 10.0, 1.2
"""An idle link rests between polls, too briefly for others to take the channel for clear."""
PROBE_AFTER_MISSES = 4
"""After so many unanswered bursts the caller stops spending power on data."""


class Phase(Enum):
    WAITING = auto()
    CALLING = auto()
    ACCEPTING = auto()
    LINKED = auto()
    ENDED = auto()


@dataclass(frozen=True)
class Party:
    """This station, as one link knows it."""

    callsign: str
    limits: Limits = field(default_factory=Limits)
    morse_id: bool = False

    @property
    def morse_s(self) -> int:
        return morse_seconds(self.callsign) if self.morse_id else 0


class Session:
    """The state of one end of one link."""

    def __init__(
        self,
        party: Party,
        peer: str,
        source: Source,
        exchange: Exchange,
        adviser: Adviser,
        emit: Callable[[Event], None],
        now: float,
    ) -> None:
        self.party, self.peer, self.source = party, peer, source
        self.exchange, self.adviser = exchange, adviser
        self.phase = Phase.ACCEPTING if source.is_callee else Phase.WAITING
        self.reason: Reason | None = None
        self.closing = False
        self.stretch = 0
        self._emit = emit
        self._random = random.Random(source.link)
        self.due_s = math.inf if source.is_callee else now  # The next burst goes no sooner.
        self._heard_s = self._moved_s = self._drained_s = now
        self._identified_s = -math.inf
        self._linger_until_s = -math.inf
        self._sent: Burst | None = None
        self._sent_s = now
        self._room = 0  # The frames that the caller's last burst left for the callee's data.
        self._misses = 0
        self._close_tries = 0
        self._peer_leader: int | None = None
        if source.is_callee:
            emit(Connected(now, peer, party.callsign, incoming=True))

    def is_active(self, now: float) -> bool:
        """Whether there is still anything to say."""
        unfinished = self.phase is not Phase.ENDED or self.due_s < math.inf
        return unfinished or now < self._linger_until_s

    def wanted(self) -> Wanted:
        """What to listen for."""
        may_send = self.source.is_callee or self.exchange.peer_waiting
        layouts = self.adviser.likely_layouts() if may_send else ()
        return Wanted(self.exchange.inbox.position, layouts)

    def start_calling(self, now: float) -> None:
        if self.phase is Phase.WAITING:
            self.phase, self._heard_s = Phase.CALLING, now

    def end(self, reason: Reason, now: float, goodbye_s: float = math.inf) -> None:
        """End the link, and say goodbye no later than `goodbye_s`."""
        if self.phase is not Phase.ENDED:
            self._emit(Disconnected(now, self.peer, reason, len(self.exchange.outbox)))
            self.due_s = goodbye_s if self._sent else math.inf
            self.phase, self.reason = Phase.ENDED, reason

    def hush(self) -> None:
        """Leave unsaid whatever an ended link still had to say."""
        self.due_s, self._linger_until_s = math.inf, -math.inf

    def abort(self, now: float, transmitting: bool) -> None:
        self.end(Reason.ABORTED, now, now if transmitting else self._last_turn_s(now))

    def hear(self, arrival: Arrival, now: float) -> None:
        """Take in a burst from the other station, which has just ended."""
        kind = arrival.control.kind if arrival.control else Kind.STATUS
        if action := self._ACTIONS.get((self.phase, kind)):
            self._heard_s = now
            self.adviser.observe(arrival.blocks)
            if self._peer_leader is None and arrival.control and kind is not Kind.CALL:
                self._peer_leader = leader_for(arrival.leader_lost)
            action(self, arrival, now)

    def next_burst(self, now: float, receiving: bool) -> Burst | None:
        """The burst to start now, if any. `receiving` says that one may be coming in."""
        self._check_limits(now)
        overdue = self._misses and self.phase is not Phase.ENDED and not self.source.is_callee
        if self.phase is Phase.WAITING or now + SLACK_S < self.due_s or (overdue and receiving):
            return None
        if self._is_resting(now):
            return None
        if self._close_tries >= CLOSE_TRIES:  # Every byte is acknowledged; only a goodbye is lost.
            self.end(Reason.CLOSED, now)
            self._close_tries = 0
            return None
        burst = self._sent = self._compose(now)
        self._sent_s = now
        self._misses += 1  # Until an answer clears it.
        self.due_s = self._overdue_s(burst, now)
        return burst

    # What to send

    def _compose(self, now: float) -> Burst:
        if (kind := self._handshake_due(now)) is not None:
            repeat = self._sent and self._sent.control.kind is kind is not Kind.IDENT
            brief = repeat or self.reason is Reason.ABORTED
            self._identified_s = now
            self._close_tries += kind is Kind.CLOSE and self.phase is Phase.LINKED
            return self._handshake(kind, 0 if brief else self.party.morse_s)
        exchange = self.exchange
        leader = MAX_LEADER_FRAMES if self._peer_leader is None else self._peer_leader
        repeated = exchange.blocks_repeated
        control, segments = exchange.compose(
            self._data_frames(), self.adviser.advice(), self.closing, leader, self.stretch
        )
        repeats = exchange.blocks_repeated - repeated
        return Burst(self.source, exchange.leader_frames, control, (), tuple(segments), repeats)

    def _handshake_due(self, now: float) -> Kind | None:
        if self.phase is Phase.ENDED:
            return Kind.CLOSE if self.reason is Reason.CLOSED else Kind.ABORT
        if self.phase is not Phase.LINKED:
            return Kind.ACCEPT if self.source.is_callee else Kind.CALL
        if not self.source.is_callee and self._is_finished():
            return Kind.CLOSE
        return Kind.IDENT if now - self._identified_s >= IDENTIFY_S else None

    def _handshake(self, kind: Kind, morse_s: int) -> Burst:
        names = (self.peer, self.party.callsign) if kind is Kind.CALL else (self.party.callsign,)
        link, limits, advice = self.source.link, self.party.limits, self.adviser.advice()
        handshake = Handshake(kind, link, len(spell(names)), morse_s, limits, advice)
        return Burst(self.source, self.exchange.leader_frames, handshake, names)

    def _data_frames(self) -> int:
        if self.source.is_callee:
            return self._room
        had_turn = self._sent is not None and self._sent.segments
        if (had_turn and self.exchange.peer_waiting) or self._misses >= PROBE_AFTER_MISSES:
            return 0
        return DATA_FRAMES

    def _is_finished(self) -> bool:
        exchange = self.exchange
        wanted = self.closing or exchange.peer_closing
        return wanted and exchange.peer_drained and not exchange.outbox

    # When to send

    def _overdue_s(self, burst: Burst, now: float) -> float:
        """When to send again if this burst gets no answer."""
        if self.source.is_callee or self.phase is Phase.ENDED:
            return math.inf
        if isinstance(burst.control, Handshake):
            backoff_s = self._random.uniform(0, BACKOFF_S) if self.phase is Phase.CALLING else 0
            return now + burst.duration_s + ANSWER_S + backoff_s
        return now + cycle_frames(self.stretch) * FRAME_S

    def _take_turn(self, arrival: Arrival, now: float) -> None:
        """Schedule the burst that follows one that was heard."""
        control, frames = arrival.control, arrival.frames
        morse_s = control.morse_s if isinstance(control, Handshake) else 0
        self._misses = self._close_tries = 0
        self.due_s = now + morse_s
        if self.source.is_callee:
            self._room = DATA_FRAMES - frames if isinstance(control, Report | Chat) else 0
            self.stretch = control.stretch if isinstance(control, Report) else self.stretch
        elif self._sent:
            frames += trailing_frames(self._sent.control)
            elapsed_s = now - self._sent_s - self._sent.morse_s
            self.stretch = stretch_for(elapsed_s - frames * FRAME_S)
            if frames >= FULL_FRAMES:
                cycle_s = cycle_frames(self.stretch) * FRAME_S
                self.due_s = max(self.due_s, self._sent_s + cycle_s)
        if frames < FULL_FRAMES and (arrival.segments or isinstance(control, Chat)):
            self.due_s += THINK_S

    def _last_turn_s(self, now: float) -> float:
        goodbye = self._handshake(Kind.ABORT, morse_s=0)
        return min(self.due_s, now + GOODBYE_LIMIT_S - goodbye.duration_s)

    def _is_resting(self, now: float) -> bool:
        if self.source.is_callee or self.phase is not Phase.LINKED:
            return False
        exchange = self.exchange
        idle = not (exchange.can_send or exchange.expects_data or self._is_finished())
        return idle and now > self._moved_s + IDLE_AFTER_S and now < self._heard_s + IDLE_GAP_S

    def _check_limits(self, now: float) -> None:
        if not self.exchange.can_send or self.phase is not Phase.LINKED:
            self._drained_s = now
        silence_s = now - self._heard_s
        if self.phase is Phase.WAITING:
            if silence_s > BUSY_LIMIT_S:
                self.end(Reason.CHANNEL_BUSY, now)
        elif self.phase is Phase.CALLING:
            if silence_s > CALL_LIMIT_S:
                self.end(Reason.NO_ANSWER, now, self.due_s)
        elif silence_s > SILENCE_LIMIT_S or now - self._drained_s > STALL_LIMIT_S:
            reason = Reason.CLOSED if self._is_finished() else Reason.LOST
            self.end(reason, now, self._last_turn_s(now))

    # What to do with a control block

    def _on_call(self, arrival: Arrival, now: float) -> None:
        assert isinstance(arrival.control, Handshake)
        self.adviser.limits = arrival.control.limits
        self._take_turn(arrival, now)

    def _on_accept(self, arrival: Arrival, now: float) -> None:
        assert isinstance(arrival.control, Handshake)
        self.exchange.peer_advice = arrival.control.advice
        self.phase, self._moved_s = Phase.LINKED, now
        self._emit(Connected(now, self.party.callsign, self.peer, incoming=False))
        self._on_call(arrival, now)

    def _on_traffic(self, arrival: Arrival, now: float) -> None:
        exchange = self.exchange
        acknowledged, received = exchange.outbox.acknowledged, exchange.inbox.position
        self.phase = Phase.LINKED
        if isinstance(arrival.control, Report | Chat):
            exchange.take_control(arrival.control)
        elif arrival.control is None:
            exchange.peer_drained = False
        exchange.take_segments(arrival.segments)
        if exchange.outbox.acknowledged > acknowledged:
            self._moved_s = self._drained_s = now
        elif exchange.inbox.position > received:
            self._moved_s = now
        self._take_turn(arrival, now)

    def _on_close(self, arrival: Arrival, now: float) -> None:
        if not self.source.is_callee:
            self.end(Reason.CLOSED, now)
        elif self.exchange.outbox:
            self.exchange.peer_closing = True
            self._on_traffic(arrival, now)
        else:
            self.end(Reason.CLOSED, now)
            self._on_late_block(arrival, now)

    def _on_abort(self, arrival: Arrival, now: float) -> None:
        control = arrival.control
        assert isinstance(control, Handshake)
        known = control.version == FORMAT_VERSION
        self.end(Reason.PEER_ABORTED if known else Reason.INCOMPATIBLE, now, now + control.morse_s)

    def _on_late_block(self, arrival: Arrival, now: float) -> None:
        """The other station does not know yet that the link is over."""
        if self.due_s < math.inf:
            self.due_s = now
        elif self.source.is_callee and self.reason is Reason.CLOSED:
            self._take_turn(arrival, now)
            self._linger_until_s = self.due_s + self.party.morse_s + LINGER_S

    _ACTIONS: ClassVar[dict[tuple[Phase, Kind], Callable[["Session", Arrival, float], None]]] = {
        (Phase.CALLING, Kind.ACCEPT): _on_accept,
        (Phase.CALLING, Kind.ABORT): _on_abort,
        (Phase.ACCEPTING, Kind.CALL): _on_call,
        (Phase.ACCEPTING, Kind.STATUS): _on_traffic,
        (Phase.ACCEPTING, Kind.CHAT): _on_traffic,
        (Phase.ACCEPTING, Kind.CLOSE): _on_close,
        (Phase.ACCEPTING, Kind.ABORT): _on_abort,
        (Phase.LINKED, Kind.STATUS): _on_traffic,
        (Phase.LINKED, Kind.CHAT): _on_traffic,
        (Phase.LINKED, Kind.IDENT): _on_traffic,
        (Phase.LINKED, Kind.CLOSE): _on_close,
        (Phase.LINKED, Kind.ABORT): _on_abort,
        (Phase.ENDED, Kind.ACCEPT): _on_late_block,
        (Phase.ENDED, Kind.STATUS): _on_late_block,
        (Phase.ENDED, Kind.CHAT): _on_late_block,
        (Phase.ENDED, Kind.CLOSE): _on_late_block,
    }
