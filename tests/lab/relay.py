"""Carries frames between two TAP devices, across two legs with a recording tap between them."""

import heapq
import itertools
import os
import select
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from faults import Fault
from frames import OTHER, Frame, Side
from truth import Connection, Stream

Step = Callable[[Frame, float], None]
QUIET_SECONDS = 0.2
LONGEST_DRAIN_SECONDS = 5


@dataclass
class Relay:
    """A frame's times are worked out from when it was read. So if the relay runs late, that looks
    like a slow host, and no leg is ever shorter than it was set to be."""
    devices: dict[Side, int]
    legs: dict[Side, float]  # each one's round trip, in seconds
    faults: list[Fault]
    connections: dict[tuple[int, int], Connection] = field(default_factory=dict)
    tapped: list[tuple[float, bytes]] = field(default_factory=list)  # by time.monotonic()
    stopping: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.monotonic)
    queue: list[tuple[float, int, Step, Frame]] = field(default_factory=list)
    order: "itertools.count[int]" = field(default_factory=itertools.count)

    def run(self) -> None:
        """Until `stopping` is set, and the last packets have arrived."""
        while not self.stopping.is_set():
            self.turn()
        deadline = time.monotonic() + LONGEST_DRAIN_SECONDS
        while self.turn() and time.monotonic() < deadline:
            pass

    def turn(self) -> bool:
        """Whether there was anything to do."""
        wait = max(self.queue[0][0] - time.monotonic(), 0) if self.queue else QUIET_SECONDS
        readable = select.select(list(self.devices.values()), [], [], wait)[0]
        for side, device in self.devices.items():
            if device in readable:
                self.take(os.read(device, 65536), side)
        busy = bool(readable or self.queue)
        while self.queue and self.queue[0][0] <= time.monotonic():
            due, _, step, frame = heapq.heappop(self.queue)
            step(frame, due)
        return busy

    def schedule(self, due: float, step: Step, frame: Frame) -> None:
        heapq.heappush(self.queue, (due, next(self.order), step, frame))

    def stream(self, frame: Frame) -> Stream:
        return self.connections[frame.ports].streams[frame.sender]

    def take(self, octets: bytes, sender: Side) -> None:
        if octets[0] & 1:  # multicast, with which IPv6 announces a host
            return
        frame, now = Frame(octets, sender), time.monotonic()
        self.connections.setdefault(frame.ports, Connection(now)).leaves_sender(frame, now)
        self.cross(sender, frame, now, self.tap)

    def tap(self, frame: Frame, now: float) -> None:
        self.tapped.append((now, frame.octets))
        self.stream(frame).passes_tap(frame)
        self.cross(OTHER[frame.sender], frame, now, self.deliver)

    def deliver(self, frame: Frame, _: float) -> None:
        os.write(self.devices[OTHER[frame.sender]], frame.octets)

    def cross(self, leg: Side, frame: Frame, now: float, then: Step) -> None:
        arrival = now + self.legs[leg] / 2
        silence = self.connections[frame.ports].longest_silence
        fault = next((fault for fault in self.faults if fault.leg == leg and
                      fault.strikes(frame, now - self.started, silence)), None)
        if not fault:
            self.schedule(arrival, then, frame)
        elif fault.hold:
            self.stream(frame).counts.held += bool(frame.payload)
            self.schedule(arrival + fault.hold, then, frame)
        else:
            self.stream(frame).is_dropped(frame, leg)
        if fault and fault.answer:
            answer = Frame(fault.answer(frame), OTHER[frame.sender])
            self.connections.setdefault(answer.ports, Connection(now))
            self.stream(answer).counts.forged += 1
            self.schedule(arrival, self.deliver if leg == frame.sender else self.tap, answer)
