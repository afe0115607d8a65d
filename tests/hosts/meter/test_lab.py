"""The meter against the truth of tests/lab: on its recordings, and on scenes played now."""

import json
import statistics
import sys

import pytest

from catalogue import SCENES, talk
from faults import Fault
from frames import SIDES, reset
from lab import Scene, record
from tools import ROOT, meter, needs_root, needs_tun, run

RECORDINGS = ROOT / "tests/lab/recordings"
FAMILIES = 4, 6
HOSTS_US = 2000  # what the hosts may add to the shortest round trip of a recording


class Recording:
    def __init__(self, capture):
        self.capture = capture
        self.truth = json.loads(capture.with_suffix(".json").read_text())
        self.records = {each["destinationTransportPort"]: each
                        for each in meter(capture, "--active-timeout", "0")}
        self.relay = {each["server_port"]: each for each in self.truth["connections"]}
        self.ends = {(each["server_port"], each["side"]): each
                     for each in self.truth["applications"]}
        assert self.records.keys() == self.relay.keys() and self.records

    def counted(self, name):
        """An element of the meter's, by server port and sender."""
        return {(port, side): each[f"{prefix}{name}DeltaCount"]
                for port, each in self.records.items()
                for side, prefix in zip(SIDES, ("tcp", "reverseTcp"))}

    def true(self, *names):
        """The sum of these counts of the relay's, by server port and sender."""
        return {(port, side): sum(each[side][name] for name in names)
                for port, each in self.relay.items() for side in SIDES}


def recorded(*scenes):
    return pytest.mark.parametrize(
        "recording", [f"{scene}-ipv{family}" for scene in scenes for family in FAMILIES],
        indirect=True)


@pytest.fixture
def recording(request):
    return Recording(RECORDINGS / f"{request.param}.pcap")


def nonzero(counts):
    return {key: count for key, count in counts.items() if count}


def check_counts(recording):
    assert recording.counted("DataSegment") == recording.true("passed_tap")
    assert recording.counted("Retransmit") == recording.true("repeats")
    assert recording.counted("Repair") == recording.true("repairs")
    assert recording.counted("OutOfOrder") == recording.true("repeats", "repairs", "reordered")
    assert nonzero(recording.counted("UnseenOctet")) == {}


@recorded(*SCENES)
def test_the_relay_and_the_kernels_agree_on_the_truth(recording):
    for ours, kernels in ("sent", "tcpi_data_segs_out"), ("resent", "tcpi_total_retrans"):
        assert recording.true(ours) == {key: end[kernels] for key, end in recording.ends.items()}


@recorded("delay", "loss", "reordering")
def test_segments_are_counted_exactly(recording):
    check_counts(recording)


@recorded("loss")
def test_each_loss_is_laid_on_its_side_of_the_tap(recording):
    before, beyond = recording.true("dropped_before_tap"), recording.true("dropped_beyond_tap")
    assert nonzero(before) == {(8001, "client"): 3, (8004, "server"): 3}
    assert nonzero(beyond) == {(8002, "client"): 3, (8003, "server"): 3}
    assert (recording.counted("Repair"), recording.counted("Retransmit")) == (before, beyond)


@recorded("reordering")
def test_a_late_segment_is_no_repair(recording):
    assert nonzero(recording.true("reordered")) == {(8001, "client"): 2, (8004, "server"): 2}
    assert nonzero(recording.counted("Repair")) == {}


@recorded("delay", "loss", "reordering")
def test_each_leg_has_the_relays_delay(recording):
    for each in recording.records.values():
        for side, leg_us in recording.truth["leg_us"].items():
            assert leg_us - 1 <= each[f"tcp{side.title()}RttMinimum"] <= leg_us + HOSTS_US


@recorded("delay")
def test_a_response_takes_the_servers_thought_and_its_leg(recording):
    leg_us = recording.truth["leg_us"]["server"]
    for port, each in recording.records.items():
        thoughts = recording.ends[port, "server"]["think_us"]
        assert each["tcpResponseTimeCount"] == len(thoughts) == 4
        for name, figure in ("Average", statistics.mean), ("Maximum", max):
            assert 0 <= each[f"tcpResponseTime{name}"] - figure(thoughts) - leg_us <= 2 * HOSTS_US


@recorded("offload")
def test_joined_packets_count_as_the_segments_on_the_wire(recording):
    assert recording.counted("DataSegment") == recording.true("sent")
    for direction, joined in ("dst", 8001), ("src", 8002), ("src", 8003):
        assert run("tcpdump", "-nr", recording.capture,
                   f"{direction} port {joined} and greater 3000").stdout


def play(scene, family, folder):
    record(Scene(scene), family, folder / "live.pcap")
    return Recording(folder / "live.pcap")


@needs_root
@needs_tun
@pytest.mark.parametrize("family", FAMILIES)
def test_a_scene_that_is_played_now_meets_its_truth(tmp_path, family):
    """A busy machine makes everything later, so the applications' clocks give the upper bounds."""
    def scene(lab):
        lab.faults.append(Fault("client", "server", "data", only=(2, 5)))
        talk(lab, 8001, think=0.1, answer=30_000)

    live = play(scene, family, tmp_path)
    check_counts(live)
    assert live.counted("Retransmit")[8001, "server"] >= 2
    assert live.true("dropped_beyond_tap")[8001, "server"] == 2
    each, client, server = live.records[8001], live.ends[8001, "client"], live.ends[8001, "server"]
    assert 9_999 <= each["tcpServerRttMinimum"] <= client["connect_us"] - 29_999
    assert 29_999 <= each["tcpClientRttMinimum"] <= client["exchange_us"][0]
    assert server["think_us"][0] <= each["tcpResponseTimeMaximum"] <= client["exchange_us"][0]


# Sends a small and then a large request, after a silence. It ends well only if it is reset.
RESET_CLIENT = """
import socket, sys, time
peer = socket.create_connection((sys.argv[1], 8001))
time.sleep(0.3)
peer.sendall(bytes(100))
peer.sendall(bytes(1000))
try:
    peer.recv(1)
except ConnectionResetError:
    sys.exit(0)
sys.exit(1)
"""
DEAF_SERVER = """
import socket, time
with socket.create_server(("", 8001), family=socket.AF_INET6, dualstack_ipv6=True):
    time.sleep(120)
"""


@needs_root
@needs_tun
@pytest.mark.parametrize("family", FAMILIES)
def test_the_relay_picks_packets_by_size_time_and_silence_and_forges_a_reset(tmp_path, family):
    def scene(lab):
        lab.faults += [Fault("client", after=3600), Fault("client", idle=3600),
                       Fault("client", when=lambda frame: frame.ports[1] != 8001),
                       Fault("server", longer_than=576, after=0.3, idle=0.2, answer=reset)]
        lab.server.start(sys.executable, "-c", DEAF_SERVER, port=8001)
        lab.client.run(sys.executable, "-c", RESET_CLIENT, lab.server.address)

    live = play(scene, family, tmp_path)
    assert 0 < live.true("dropped_beyond_tap")[8001, "client"] < live.true("sent")[8001, "client"]
    assert live.true("forged")[8001, "server"] == live.true("dropped_beyond_tap")[8001, "client"]
    assert live.truth["kernels"]["client"]["TcpEstabResets"] == 1
    assert run("tcpdump", "-nr", live.capture, "src port 8001").stdout.count("Flags [R.]") > 0
