"""Two real kernels across a relay, recorded together with the truth.

    client ── client leg ── tap ── server leg ── server
"""

import contextlib
import dataclasses
import json
import struct
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from faults import Fault
from frames import SIDES, Side
from hosts import Host
from relay import Relay

SNAPSHOT = 128  # pmacctd's default


@dataclasses.dataclass
class Lab:
    """What a scene works with. It may add to `faults` and change `legs` at any time."""
    client: Host
    server: Host
    legs: dict[Side, float]  # each one's round trip, in seconds
    faults: list[Fault]
    applications: list[dict[str, Any]]  # what they measured themselves; goes into the truth


@dataclasses.dataclass
class Scene:
    play: Callable[[Lab], None]
    on_server: bool = False  # captured there, with offloads on, instead of at the tap
    families: tuple[int, ...] = 4, 6  # the IP versions that record.py plays it over


def write_capture(path: Path, frames: Iterable[tuple[float, bytes]]) -> None:
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, SNAPSHOT, 1))
        for seconds, octets in frames:
            kept = octets[:SNAPSHOT]
            file.write(struct.pack("<IIII", *divmod(round(seconds * 1e6), 10**6), len(kept),
                                   len(octets)) + kept)


def truth_of(scene: Scene, lab: Lab, relay: Relay) -> dict[str, Any]:
    return {
        "scene": " ".join((scene.play.__doc__ or "").split()),
        "captured_at": "server" if scene.on_server else "tap",
        "leg_us": {side: round(lab.legs[side] * 1e6) for side in SIDES},
        "connections": [
            {"client_port": ports[0], "server_port": ports[1],
             **{side: dataclasses.asdict(connection.streams[side].counts) for side in SIDES}}
            for ports, connection in relay.connections.items() if any(ports)],
        "applications": lab.applications,
        "kernels": {"client": lab.client.counters(), "server": lab.server.counters()}}


def record(scene: Scene, family: int, capture: Path) -> None:
    """Plays a scene over IPv4 or IPv6. The truth goes into the .json beside the capture."""
    with contextlib.ExitStack() as cleanup, ThreadPoolExecutor(1) as thread:
        lab = Lab(Host("client", family, False, cleanup),
                  Host("server", family, scene.on_server, cleanup),
                  {"client": 0.030, "server": 0.010}, [], [])
        relay = Relay({"client": lab.client.device, "server": lab.server.device}, lab.legs,
                      lab.faults)
        on_server = lab.server.capture() if scene.on_server else None
        epoch = time.time() - time.monotonic()
        relaying = thread.submit(relay.run)
        try:
            scene.play(lab)
        finally:
            relay.stopping.set()
            relaying.result()
        write_capture(capture, on_server or ((epoch + at, octets) for at, octets in relay.tapped))
        truth = truth_of(scene, lab, relay)
    capture.with_suffix(".json").write_text(json.dumps(truth, indent=1) + "\n")
