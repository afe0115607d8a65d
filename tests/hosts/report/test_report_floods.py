"""tcpbits report on floods that are spread or have no SYN, and on what only looks like them."""

import ipaddress
import random
import re

import attacks
import pytest
import router
from attacks import ATTACKER, WEB, forged
from packets import ACK, CLIENT, FIN, PSH, RST, SERVER, SYN, Capture, Connection
from reports import check_exports_agree, found, report, text
from tools import TCPBITS, run

COUNT = 2000


def burst(capture, target, *segments, count=COUNT, seconds=10, start=15, source=None):
    """Each of `count` pairs of ends sends the segments, given as arguments of send(). A target is
    (network, port), where None is any port. The sources are forged unless a function gives them."""
    chance, network = random.Random(start), ipaddress.ip_network(target[0])
    for number in range(count):
        host = str(network[chance.randrange(network.num_addresses)])
        sender = f"2001:db8:f::{number:x}" if network.version == 6 else forged(number)
        ends = (source(number) if source else (sender, chance.randrange(1024, 65536)),
                (host, target[1] or chance.randrange(1024, 65536)))
        connection = Connection(capture, *ends, start + seconds * number / count)
        for segment in segments:
            connection.send(*segment)
    return capture


def reflector(number):
    return forged(number % 300), 443


def targets(*arguments):
    return [(finding["finding"], finding["service"], finding["port"])
            for finding in report(*arguments)]


A_SYN, REFUSAL, SYN_ACK = (CLIENT, SYN), (SERVER, RST | ACK), (SERVER, SYN | ACK)
AN_ACK, A_RESET, UNASKED = (CLIENT, ACK), (SERVER, RST), (CLIENT, SYN | ACK)
REQUEST, ANSWER = (CLIENT, PSH | ACK, 80), (SERVER, PSH | ACK, 200)
HOST, SUBNET = WEB[0], "203.0.113.0/24"

# The finding, its target, and the segments.
FLOODS = {
    "random ports": ("syn-flood", (HOST, None), [A_SYN]),
    "random ports, refused": ("syn-flood", (HOST, None), [A_SYN, REFUSAL]),
    "a closed port": ("syn-flood", (HOST, 81), [A_SYN, REFUSAL]),
    "a subnet's port": ("syn-flood", (SUBNET, 80), [A_SYN, SYN_ACK]),
    "a subnet": ("syn-flood", (SUBNET, None), [A_SYN]),
    "a small subnet": ("syn-flood", ("203.0.113.32/29", 443), [A_SYN]),
    "four subnets": ("syn-flood", ("10.1.4.0/22", 443), [A_SYN]),
    "an IPv6 host": ("syn-flood", ("2001:db8:1::7", None), [A_SYN]),
    "an IPv6 subnet": ("syn-flood", ("2001:db8:1:2::/64", 443), [A_SYN]),
    "an IPv6 site": ("syn-flood", ("2001:db8:2::/48", 443), [A_SYN]),
    "ACKs": ("ack-flood", WEB, [AN_ACK]),
    "ACKs that draw RSTs": ("ack-flood", WEB, [AN_ACK, A_RESET]),
    "ACKs on a high port": ("ack-flood", (HOST, 50000), [AN_ACK, A_RESET]),
    "empty ACKs with PSH": ("ack-flood", WEB, [(CLIENT, PSH | ACK)]),
    "RSTs": ("ack-flood", WEB, [(CLIENT, RST)]),
    "RSTs on random ports": ("ack-flood", (HOST, None), [(CLIENT, RST | ACK)]),
    "ACKs on a subnet": ("ack-flood", (SUBNET, 443), [AN_ACK]),
    "IPv6 ACKs": ("ack-flood", ("2001:db8:1::7", 443), [AN_ACK]),
    "SYN-ACKs": ("reflection", (HOST, None), [UNASKED]),
    "SYN-ACKs, sent again": ("reflection", (HOST, None), [UNASKED] * 4),
    "SYN-ACKs that draw RSTs": ("reflection", (HOST, None), [UNASKED, A_RESET]),
    "SYN-ACKs on a subnet": ("reflection", (SUBNET, None), [UNASKED])}


@pytest.mark.parametrize("kind", FLOODS)
def test_a_flood_is_named_once_with_its_target(kind, tmp_path):
    name, (where, port), segments = FLOODS[kind]
    service = where if "/" in where or not port else \
        f"[{where}]:{port}" if ":" in where else f"{where}:{port}"
    source = reflector if name == "reflection" else None
    alone = burst(Capture(), (where, port), *segments, source=source)
    for capture in alone, attacks.ordinary(Capture(list(alone.frames))):
        path = capture.write(tmp_path / "flood.pcap")
        assert targets(path) == [(name, service, port)]
        assert abs(report(path)[0]["connections"] - COUNT) < 40  # a few share their ports
        assert report("--incidents", path) == []
        if ":" not in where:
            for habit in {}, {"biflow": True, "clock": 1000}:
                assert targets(router.export(capture, tmp_path, **habit)) == targets(path), habit
    check_exports_agree(path, tmp_path)


def test_a_routers_syn_acks_to_a_lower_port_are_reflection(tmp_path):
    from_servers = burst(Capture(), WEB, UNASKED, source=lambda number: (forged(number), 443))
    from_any_port = attacks.ordinary(burst(Capture(), WEB, UNASKED))
    for capture in from_servers, from_any_port:
        assert targets(router.export(capture, tmp_path)) == [("reflection", HOST, None)]


def test_a_spread_flood_in_words_on_the_page_and_in_a_selection(tmp_path):
    path = burst(Capture(), ("203.0.113.32/29", 80), A_SYN, REFUSAL).write(tmp_path / "a.pcap")
    title = "syn-flood on 203.0.113.32/29 port 80"
    assert text(path).startswith(title) and title in text("--html", "-", path)
    assert "2000 connections from 2000 sources to 8 hosts; 0 got a SYN-ACK; 2000 were refused" \
        in text(path)
    [finding] = report(path)
    assert [finding[key] for key in ("address", "prefix_length", "hosts", "turned_away")] \
        == ["203.0.113.32", 29, 8, 2000]
    path = burst(Capture(), ("203.0.113.32/29", 80), A_SYN).write(path)
    assert targets("--server", "203.0.113.33", path) == [("syn-flood", "203.0.113.33:80", 80)]
    assert found("--server", "203.0.113.1", path) == []


def test_floods_at_the_same_time_keep_their_own_targets(tmp_path):
    capture = burst(Capture(), (SUBNET, None), A_SYN)
    burst(capture, ("203.0.113.7", 80), A_SYN, count=3000, start=14)
    burst(capture, ("203.0.113.7", 80), AN_ACK, start=13)
    attacks.port_scan(capture)
    assert sorted(finding[:2] for finding in (
        (each["finding"], each.get("service")) for each in report(capture.write(tmp_path / "a"))
    ) if finding[1]) == [("ack-flood", "203.0.113.7:80"), ("syn-flood", SUBNET),
                         ("syn-flood", "203.0.113.7:80")]
    assert ("port-scan", 120) in found(tmp_path / "a")


def test_a_large_flood_from_a_small_pool_is_no_heap_of_scans(tmp_path):
    capture = burst(Capture(), (HOST, None), A_SYN, count=6000,
                    source=lambda number: (forged(number % 100), 2000 + number))
    assert found(capture.write(tmp_path / "a.pcap")) == [("syn-flood", 6000)]


def test_a_sample_shows_a_spread_syn_flood(tmp_path):
    capture = attacks.ordinary(burst(Capture(), (SUBNET, 80), A_SYN))
    assert targets(router.export(capture, tmp_path, one_in=10)) == [("syn-flood", SUBNET, 80)]


def served(capture, target=WEB, count=20, start=0, both_ways=True):
    segments = [A_SYN, SYN_ACK, AN_ACK, REQUEST, ANSWER, (CLIENT, FIN | ACK), (SERVER, FIN | ACK)]
    return burst(capture, target, *(each for each in segments if both_ways or each[0] == CLIENT),
                 count=count, start=start, seconds=20)


def keep_alives_at_the_start(capture, harmless):
    burst(capture, WEB, AN_ACK, *[(SERVER, ACK)] * harmless, start=0)


def one_way_tap_at_the_start(capture, harmless):
    served(burst(capture, WEB, AN_ACK, start=0), (HOST, 443), start=1, both_ways=not harmless)


def direct_server_return(capture, harmless):
    served(served(burst(capture, WEB, AN_ACK), both_ways=not harmless), (HOST, 443), 300, 1)


def one_way_downloads(capture, harmless):
    burst(capture, WEB, *[AN_ACK] * 5, start=0)
    served(capture, count=0 if harmless else 5)


def only_the_answers_to_a_proxy(capture, harmless):
    burst(capture, (HOST, None), UNASKED, *[REQUEST] * harmless, source=reflector)


def resets_after_the_idle_timeout(capture, harmless):
    burst(capture, WEB, A_SYN, SYN_ACK, AN_ACK, REQUEST, ANSWER, start=0,
          source=lambda number: (forged(number), 40000))
    burst(capture, WEB, (CLIENT, RST | ACK), start=400,
          source=lambda number: (forged(number), 40000 if harmless else 40001))


def strays_of_a_busy_service(capture, harmless):
    served(burst(capture, WEB, (CLIENT, RST), count=600), count=900 if harmless else 90, start=1)


def crashed_service(capture, harmless):
    served(burst(capture, WEB, A_SYN, REFUSAL, start=1000), count=5 * harmless)


def dead_subnet(capture, harmless):
    burst(capture, (SUBNET, 443), A_SYN)
    capture.frames += [(time + 1, frame) for time, frame in capture.frames] * harmless


def tap_that_samples(capture, harmless):
    served(capture, (SUBNET, 443), count=12000)
    chance = random.Random(1)
    capture.frames[:] = [(time, frame) for time, frame in capture.frames
                         if chance.random() < 0.15 and (harmless or frame[47] == SYN)]


def background_scanning(capture, harmless):
    burst(capture, (SUBNET, None), A_SYN, count=3000, seconds=100 if harmless else 20)


def background_of_a_site(capture, harmless):
    burst(capture, ("10.1.0.0/16" if harmless else "10.1.0.0/23", None), A_SYN)


def backscatter(capture, harmless):
    burst(capture, (SUBNET, None), UNASKED,
          source=lambda number: reflector(0 if harmless else number))


def ack_scan(capture, harmless):
    burst(capture, (HOST, None), AN_ACK, A_RESET,
          source=lambda number: (ATTACKER if harmless else forged(number), 45000))


@pytest.mark.parametrize("scene, name", [
    (keep_alives_at_the_start, "ack-flood"), (one_way_tap_at_the_start, "ack-flood"),
    (direct_server_return, "ack-flood"), (one_way_downloads, "ack-flood"),
    (only_the_answers_to_a_proxy, "reflection"), (resets_after_the_idle_timeout, "ack-flood"),
    (strays_of_a_busy_service, "ack-flood"), (crashed_service, "syn-flood"),
    (dead_subnet, "syn-flood"), (tap_that_samples, "syn-flood"),
    (background_scanning, "syn-flood"), (background_of_a_site, "syn-flood"),
    (backscatter, "reflection"), (ack_scan, "ack-flood")])
def test_a_look_alike_is_no_flood_but_one_change_makes_it_one(scene, name, tmp_path):
    for harmless in False, True:
        capture = Capture()
        scene(capture, harmless)
        names = [each for each, _ in found(capture.write(tmp_path / "a.pcap"))]
        assert names == ([] if harmless else [name])
    assert found(router.export(capture, tmp_path)) == []


def test_many_scanners_at_once_are_scans(tmp_path):
    capture = burst(Capture(), (SUBNET, 22), A_SYN,
                    source=lambda number: (forged(number % 20), 2000 + number))
    burst(capture, (SUBNET, None), A_SYN, count=200, start=16,
          source=lambda number: (forged(100 + number), 2000))
    assert [name for name, _ in found(capture.write(tmp_path / "a.pcap"))] == ["port-scan"] * 20


@pytest.mark.parametrize("habit", [
    {"one_in": 10}, {"one_in": 10, "says_rate": False}, {"keep": lambda key: key[3] == 80},
    {"keep": lambda key: key[2] == 80}], ids=["sample", "unannounced", "clients", "servers"])
def test_a_part_of_busy_ordinary_traffic_is_no_flood(habit, tmp_path):
    capture = burst(Capture(), (SUBNET, 80), A_SYN, SYN_ACK, AN_ACK, REQUEST, ANSWER,
                    *[AN_ACK] * 4, count=5000,
                    source=lambda number: (f"192.0.2.{number % 2}", 10000 + number))
    assert found(router.export(capture, tmp_path, **habit)) == []


@pytest.mark.parametrize("one_in", [10, 100])
@pytest.mark.parametrize("piped", [False, True], ids=["file", "pipe"])
def test_a_capture_of_sampled_packets_shows_a_flood_only_if_there_is_one(one_in, piped, tmp_path):
    capture, chance = served(Capture(), count=15000), random.Random(one_in)
    for flooded in False, True:
        sample = Capture()
        sample.frames += [each for each in capture.frames if chance.random() < 1 / one_in]
        if flooded:
            burst(sample, (HOST, 443), A_SYN, count=300)
        path = sample.write(tmp_path / "a.pcap")
        said = (run("sh", "-c", 'cat "$1" | "$0" report -', TCPBITS, path) if piped
                else run(TCPBITS, "report", path)).stdout
        assert re.findall(r"^(\S+ on \S+),", said, re.M) == [f"syn-flood on {HOST}:443"] * flooded
        assert "seems to be a sample" in said and f"{HOST}:80:" not in said


def test_the_thresholds_are_settings(tmp_path):
    for segment, target, setting, value in (
            (A_SYN, (HOST, None), "--syn-flood-spread", 6),
            (AN_ACK, WEB, "--ack-flood-connections", 501),
            (UNASKED, (HOST, None), "--reflection-connections", 501)):
        path = burst(Capture(), target, segment, count=500).write(tmp_path / "a.pcap")
        assert [count for _, count in found(path)] == [500]
        assert found(setting, value, path) == []
