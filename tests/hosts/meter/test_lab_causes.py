"""The report against scenes of tests/lab with a known cause: recorded, and played now."""

import json
import statistics

import pytest

from applications import TLS12, TLS13, curl, curl_command, nginx
from causes import CAUSES, THINK
from faults import Fault
from lab import Scene, record
from reports import report
from tools import ROOT, meter, needs_root, needs_tun, run, wait_for

RECORDINGS = ROOT / "tests/lab/recordings"
PERIODIC = "--active-timeout", "1"
HOSTS_US = 25_000  # what nginx and the kernels may add to a think time of a recording
# These show only in a handshake, or need its window scale or its count of attempts.
NEED_THE_HANDSHAKE = "accept-queue", "slow-greeting", "small-window", "reset"
# A server that is slow to accept is slow to answer too, and its clients repeat their SYNs.
ALSO_TRUE = {"accept-queue": {"retried", "slow-server"}}


def recorded(causes):
    return pytest.mark.parametrize("cause, capture", [
        pytest.param(cause, RECORDINGS / f"{cause}-ipv{family}.pcap", id=f"{cause}-ipv{family}")
        for cause in causes for family in CAUSES[cause].families])


def truth_of(capture):
    return json.loads(capture.with_suffix(".json").read_text())


def thoughts_us(capture):
    return [each["think_us"] for each in truth_of(capture)["applications"] if "think_us" in each]


def without_handshakes(capture, folder):
    """Each connection starts with its first payload."""
    cut = folder / "cut.pcap"
    run("tshark", "-r", capture, "-F", "pcap", "-w", cut, "-Y",
        "!(tcp.flags.syn == 1 || tcp.flags == 0x10 && tcp.len == 0 && tcp.seq == 1 && tcp.ack == 1)"
        " || icmp || icmpv6")
    assert not any(service["attempts"] for service in report("--health", cut))
    return cut


def troubles(service):
    return {trouble["kind"]: trouble["text"] for trouble in service["troubles"]}


def check_names_only(cause, *arguments):
    services = report("--health", *arguments)
    assert services and report(*arguments) == []
    for service in services:
        named = troubles(service).keys() - ALSO_TRUE.get(cause, set())
        assert named == (set() if cause.startswith("healthy") else {cause})


@recorded(CAUSES)
@pytest.mark.parametrize("settings", [(), PERIODIC], ids=["default", "periodic"])
def test_the_true_cause_is_named_and_no_other(cause, capture, settings):
    check_names_only(cause, capture, *settings)


@recorded([cause for cause in CAUSES if cause not in NEED_THE_HANDSHAKE])
def test_the_cause_is_named_on_connections_that_were_picked_up(cause, capture, tmp_path):
    check_names_only(cause, without_handshakes(capture, tmp_path))


@recorded(NEED_THE_HANDSHAKE[1:])
def test_no_other_cause_is_named_when_the_handshake_is_missing(cause, capture, tmp_path):
    service, = report("--health", without_handshakes(capture, tmp_path))
    assert troubles(service).keys() <= {cause}


@recorded(["slow-server"])
@pytest.mark.parametrize("view", ["whole", "periodic", "picked-up"])
def test_the_server_time_behind_tls_is_the_backends(cause, capture, view, tmp_path):
    think_us = statistics.mean(thoughts_us(capture))
    if view == "picked-up":
        capture = without_handshakes(capture, tmp_path)
    services = report("--health", capture, *PERIODIC * (view == "periodic"))
    assert {service["port"] for service in services} == {TLS12, TLS13}
    for service in services:
        assert service["responses"] == service["connections"] == 6
        assert service["server_time_us"] == pytest.approx(think_us, abs=HOSTS_US)


def test_the_kernel_of_the_recording_did_overflow_its_queue():
    assert truth_of(RECORDINGS / "accept-queue-ipv6.pcap")["kernels"]["server"][
        "TcpExtListenOverflows"] > 0


@needs_root
@needs_tun
@pytest.mark.parametrize("family, port, version", [
    (4, TLS13, "--http2"), (6, TLS13, "--http1.1"), (6, TLS12, "--http2")])
def test_real_nginx_and_curl_over_tls_show_the_think_time(tmp_path, family, port, version):
    """A busy machine makes everything later, so curl's clock gives the upper bound. It may also
    delay a session ticket until that passes for an answer, so one true sample is enough."""
    def scene(lab):
        nginx(lab)
        for _ in range(4):
            curl(lab, port, f"/{THINK}/2000", version)

    capture = tmp_path / "live.pcap"
    record(Scene(scene), family, capture)
    requests = [each for each in truth_of(capture)["applications"] if "status" in each]
    assert [each["status"] for each in requests] == [200] * 4
    records = meter(capture, "--active-timeout", "0")
    assert any(each["tcpResponseTimeCount"] == 1 and
               think_us <= each["tcpResponseTimeMaximum"] <= request["total_us"]
               for each, think_us, request in zip(
                   sorted(records, key=lambda each: each["flowStartMilliseconds"]),
                   thoughts_us(capture), requests, strict=True))
    service, = report("--health", capture)
    assert troubles(service).keys() & {"slow-server", "slow-answer"}


@needs_root
@needs_tun
@pytest.mark.parametrize("family", [4, 6])
def test_a_real_black_hole_is_named_with_its_side(tmp_path, family):
    """The scene lasts until each download's first large segment has vanished five times."""
    drops = {}

    def count(frame):
        drops.setdefault(frame.ports, []).append(frame.seq)
        return True

    def all_are_stuck():
        return len(drops) == 3 and all(seqs.count(seqs[0]) >= 5 for seqs in list(drops.values()))

    def scene(lab):
        lab.faults.append(Fault("client", longer_than=1400, when=count))
        lab.server.set("ipv4/tcp_mtu_probing", 0)
        nginx(lab)
        for _ in range(3):
            lab.client.start(*curl_command(lab, TLS13, "/0/30000"))
        wait_for(all_are_stuck, "the downloads to stall", timeout=300)

    capture = tmp_path / "live.pcap"
    record(Scene(scene), family, capture)
    service, = report("--health", capture)
    assert {word: count for word, count in service["problems"].items() if count} == {
        "mtu-black-hole": 3}
    assert "between the tap and the clients" in troubles(service)["mtu-black-hole"]
    assert "client-side-loss" not in troubles(service)
