"""The relay's books. It sees each packet leave its sender, and so need not guess as a tap must."""

from dataclasses import dataclass, field

from frames import SIDES, Frame, Side


@dataclass
class Counts:
    """What became of one side's packets. All but the last two count segments with payload."""
    sent: int = 0
    resent: int = 0  # of those
    held: int = 0
    dropped_before_tap: int = 0
    dropped_beyond_tap: int = 0
    passed_tap: int = 0
    repeats: int = 0  # had passed the tap before
    repairs: int = 0  # were resent, and filled a hole at the tap
    reordered: int = 0  # were sent once, and filled a hole at the tap
    dropped_without_payload: int = 0
    forged: int = 0  # by the relay, in this side's name


@dataclass
class Stream:
    counts: Counts = field(default_factory=Counts)
    first_seq: int | None = None
    sent_up_to: int = 0
    passed: list[range] = field(default_factory=list)
    passed_up_to: int = 0

    def span(self, frame: Frame) -> range:
        if self.first_seq is None:
            self.first_seq = frame.seq
        start = (frame.seq - self.first_seq) % 2**32
        return range(start, start + frame.payload)

    def leaves_sender(self, frame: Frame) -> None:
        span = self.span(frame)
        if span:
            frame.resent = span.start < self.sent_up_to
            self.sent_up_to = max(self.sent_up_to, span.stop)
            self.counts.sent += 1
            self.counts.resent += frame.resent

    def passes_tap(self, frame: Frame) -> None:
        span = self.span(frame)
        if not span:
            return
        self.counts.passed_tap += 1
        if frame.resent and any(span.start in earlier for earlier in self.passed):
            self.counts.repeats += 1
        elif span.start < self.passed_up_to:
            self.counts.repairs += frame.resent
            self.counts.reordered += not frame.resent
        self.passed.append(span)
        self.passed_up_to = max(self.passed_up_to, span.stop)

    def is_dropped(self, frame: Frame, leg: Side) -> None:
        if not frame.payload:
            self.counts.dropped_without_payload += 1
        elif leg == frame.sender:
            self.counts.dropped_before_tap += 1
        else:
            self.counts.dropped_beyond_tap += 1


@dataclass
class Connection:
    last_heard: float
    longest_silence: float = 0
    streams: dict[Side, Stream] = field(default_factory=lambda: {side: Stream() for side in SIDES})

    def leaves_sender(self, frame: Frame, now: float) -> None:
        self.longest_silence = max(self.longest_silence, now - self.last_heard)
        self.last_heard = now
        self.streams[frame.sender].leaves_sender(frame)
