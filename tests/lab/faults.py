"""What a leg of the relay does to chosen packets."""

from collections import Counter
from collections.abc import Callable, Container
from dataclasses import dataclass, field

from frames import Frame, Kind, Side


@dataclass
class Fault:
    """Drops, in the middle of a leg, each packet that meets all of the conditions given."""
    leg: Side
    sender: Side | None = None
    kind: Kind | None = None
    port: int | None = None  # the server's
    longer_than: int = 0  # octets of the IP packet, as an MTU counts them
    after: float = 0  # seconds since the lab was set up
    idle: float = 0  # its connection has once been silent for so many seconds
    when: Callable[[Frame], bool] | None = None
    only: Container[int] | None = None  # of a connection's packets that meet the rest, from 1

    hold: float = 0  # seconds for which to delay the packet, instead of dropping it
    answer: Callable[[Frame], bytes] | None = None  # makes a frame to send back, such as a RST

    met: Counter[tuple[int, int]] = field(default_factory=Counter, init=False)

    def strikes(self, frame: Frame, seconds: float, longest_silence: float) -> bool:
        if not (self.sender in (None, frame.sender) and self.kind in (None, frame.kind) and
                self.port in (None, frame.ports[1]) and frame.ip_length > self.longer_than and
                seconds >= self.after and longest_silence >= self.idle and
                (self.when is None or self.when(frame))):
            return False
        self.met[frame.ports] += 1
        return self.only is None or self.met[frame.ports] in self.only
