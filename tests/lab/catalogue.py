"""The scenes whose recordings are in recordings/. A scene's docstring goes into its truth."""

import itertools
import json
import sys
from pathlib import Path

from faults import Fault
from frames import SIDES
from hosts import output_of
from lab import Lab, Scene

TRANSFER = 60_000  # octets


def talk(lab: Lab, port: int, exchanges: int = 1, request: int = 100, think: float = 0,
         answer: int = 100) -> None:
    """Runs one connection between two copies of talk.py."""
    program = sys.executable, "-IS", Path(__file__).with_name("talk.py")
    plan = lab.server.address, port, exchanges, request, think, answer
    server = lab.server.start(*program, "server", *plan, port=port)
    lab.applications.append(json.loads(lab.client.run(*program, "client", *plan)))
    lab.applications.append(json.loads(output_of(server)))


def transfers(lab: Lab, segments: tuple[int, ...], hold: float = 0) -> None:
    """An upload and a download for each leg, which drops or holds those data segments."""
    for port, (sender, leg) in enumerate(itertools.product(SIDES, SIDES), 8001):
        lab.faults.append(Fault(leg, sender, "data", port, only=segments, hold=hold))
        if sender == "client":
            talk(lab, port, request=TRANSFER)
        else:
            talk(lab, port, answer=TRANSFER)


def delay(lab: Lab) -> None:
    """The server is the far end, and nothing is lost. It thinks for 0, 50 and 300 ms."""
    lab.legs.update({"client": 0.004, "server": 0.060})
    for port, think in enumerate((0, 0.050, 0.300), 8001):
        talk(lab, port, exchanges=4, request=200, think=think, answer=3000)


def loss(lab: Lab) -> None:
    """Each leg loses three segments of one upload, and of one download."""
    transfers(lab, (4, 15, 27))


def reordering(lab: Lab) -> None:
    """Each leg lets two segments be overtaken, in one upload and in one download."""
    transfers(lab, (3, 7), hold=0.004)


def offload(lab: Lab) -> None:
    """The server has TSO and GRO. An upload, a download, and a download that loses segments."""
    for host in lab.client, lab.server:
        host.set("ipv4/tcp_min_tso_segs", 8)  # as a fast sender would; a slow one joins only 2
    talk(lab, 8001, request=2 * TRANSFER)
    talk(lab, 8002, answer=2 * TRANSFER)
    lab.faults.append(Fault("client", "server", "data", 8003, only=(15, 16, 17, 50)))
    talk(lab, 8003, answer=2 * TRANSFER)


SCENES = {"delay": Scene(delay), "loss": Scene(loss), "reordering": Scene(reordering),
          "offload": Scene(offload, on_server=True)}
