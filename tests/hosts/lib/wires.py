"""Interfaces for a pmacctd to capture on, and its counts."""

import collections
import contextlib
import socket

import pytest

from tools import read_rows, run


@pytest.fixture(name="wires")
def wires_fixture(network):
    """Three interfaces, by name, each with a socket whose frames it receives."""
    with contextlib.ExitStack() as stack:
        sockets = {}
        for name in "east", "west", "both":
            run("ip", "link", "add", name, "type", "veth", "peer", "name", f"to-{name}")
            for end in name, f"to-{name}":
                run("ip", "link", "set", end, "addrgenmode", "none")
                run("ip", "link", "set", end, "up")
            sockets[name] = stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
            sockets[name].bind((f"to-{name}", 0))
        yield sockets


def interfaces_map(folder, *lines, numbered=True):
    """pmacctd's keys. The file is replaced in one step, since a reload may be reading it."""
    path, draft = folder / "interfaces.map", folder / "interfaces.new"
    draft.write_text("".join(f"ifindex={100 * number} " * numbered + f"ifname={line}\n"
                             for number, line in enumerate(lines, 1)))
    draft.replace(path)
    return {"pcap_interfaces_map": path, **({"pcap_ifindex": "map"} if numbered else {})}


def counts(folder, *columns):
    totals = collections.Counter()
    for row in read_rows(folder / "stored.csv"):
        totals[tuple(row[column] for column in columns)] += row["PACKETS"]
    return totals
