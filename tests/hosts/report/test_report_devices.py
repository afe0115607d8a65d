"""tcpbits report on the records of NATs, firewalls, and probes with flags of their own kind."""

import struct

import pytest
from attacks import ATTACKER, WEB, forged
from packets import ACK, FIN, PSH, RST, SYN
from reports import cases, check_verdict, found, report, row, text
from router import after_nat, at, record, send, template_set
from tools import TCPBITS, run

WHOLE = SYN | ACK | PSH | FIN
CREATED, DELETED, DENIED = 1, 2, 3
VERSIONS = pytest.mark.parametrize("version", [9, 10])


def counts(flags, packets=1, octets=60):
    return {6: flags, 2: packets, 1: octets}


def health(path, *keys):
    return {service["service"]: tuple(service[key] for key in keys)
            for service in report("--health", path)}


def troubles(path):
    return [trouble["text"] for service in report("--health", path)
            for trouble in service["troubles"]]


def notes(*arguments):
    return run(TCPBITS, "report", "--json", *arguments).stderr


@pytest.mark.parametrize("expected", cases("routers", 7))
def test_a_made_up_export_or_flood(expected):
    check_verdict(expected, expected["capture"])
    assert len(report(expected["capture"])) == len(expected["findings"])
    assert {incident["kind"] for incident in report("--incidents", expected["capture"])} \
        <= set(expected["troubles"])


# The client's address, the server's as the client knows it, and those two after the NAT.
NATS = {"source": ("10.0.0.{}", "198.51.100.1", "203.0.113.1", "198.51.100.1"),
        "destination": ("192.0.2.{}", "203.0.113.1", "192.0.2.{}", "10.0.0.9"),
        "both": ("192.0.2.{}", "203.0.113.1", "10.0.0.1", "10.0.0.9"),
        "NAT64": ("2001:db8::{}", "64:ff9b::c633:6401", "203.0.113.1", "198.51.100.1"),
        "NAT66": ("fd00::{}", "2001:db8:1::1", "2001:db8::{}", "2001:db8:1::1")}


def through_nat(kind, habit, answer, count=150, clock=0.001):
    for number in range(count):
        client, known, outside, server = (name.format(1 + number % 20) for name in NATS[kind])
        request = (client, 40000 + number), (known, 5432 if known == server else 15432)
        passed = (outside, 40000 + number if client == outside else 1024 + number), (server, 5432)
        start = number // 5
        yield record(*request, start, {**counts(SYN), **after_nat(*passed)})
        ends, after = (request, passed) if habit == "mirrored" else (passed, request)
        if answer:
            yield record(*ends[::-1], start + clock,
                         {**counts(answer), **({} if habit == "bare" else after_nat(*after[::-1]))})


@pytest.mark.parametrize("habit", ["as it arrived", "mirrored", "bare"])
@pytest.mark.parametrize("kind", NATS)
def test_both_directions_join_behind_a_nat(kind, habit, tmp_path):
    for version, clock in (9, 0), (10, 0.001):
        path = send(tmp_path, through_nat(kind, habit, RST | ACK, clock=clock), version)
        assert found(path) == []
        [service] = report("--health", path)
        assert (service["address"], service["port"], service["connections"], service["refused"]) \
            == (NATS[kind][3], 5432, 150, 150)
    [flood] = report(send(tmp_path, through_nat(kind, habit, SYN | ACK)))
    assert (flood["address"], flood["sources"], flood["answered"]) == (NATS[kind][3], 20, 150)


def test_a_nats_zeros_mean_no_change(tmp_path):
    inside, outside = ("10.0.0.1", 40000), ("203.0.113.1", 2000)
    nothing = ("0.0.0.0", 0)
    path = send(tmp_path, [
        record(inside, WEB, 0, {**counts(SYN), **after_nat(outside, nothing)}),
        record(WEB, outside, 0, {**counts(RST | ACK), **after_nat(nothing, inside)})])
    assert health(path, "connections", "refused") == {"198.51.100.1:80": (1, 1)}


def sessions(count, *stages, server=WEB):
    """Each stage is (seconds later, fields) of a record from the client."""
    return [record((forged(number), 40000), server, number / 10, fields, seconds)
            for number in range(count) for seconds, fields in stages]


@VERSIONS
@pytest.mark.parametrize("element, created, deleted", [(233, CREATED, DELETED), (230, 4, 5)])
def test_a_created_session_is_no_flood_until_it_ends_so(element, created, deleted, version,
                                                        tmp_path):
    first = 0, {**counts(SYN), element: created}
    path = send(tmp_path, sessions(300, first), version)
    assert found(path) == troubles(path) == []
    assert health(path, "attempts", "completed") == {"198.51.100.1:80": (300, None)}
    assert "those of both directions: 300." in notes(path)

    path = send(tmp_path, sessions(300, first, (500, {**counts(WHOLE, 9, 999), element: deleted})),
                version)
    assert health(path, "attempts", "completed") == {"198.51.100.1:80": (300, 300)}
    path = send(tmp_path, sessions(300, first, (0, {**counts(SYN), element: deleted})), version)
    assert found(path) == [("syn-flood", 300)]


def asa(event, asked=(0, 0), answered=(0, 0)):
    return {233: event, 298: asked[0], 231: asked[1], 299: answered[0], 232: answered[1]}


@pytest.mark.parametrize("end, completed, findings", [
    (asa(DELETED, (8, 700), (10, 9000)), 300, []), ({233: DELETED, 231: 81, 232: 763}, 300, []),
    (asa(DELETED, (1, 0), (1, 0)), None, []), (asa(DELETED, (1, 0)), 0, [("syn-flood", 300)])],
    ids=["data", "octets only", "cannot tell", "unanswered"])
def test_a_session_without_flags_goes_by_its_counts(end, completed, findings, tmp_path):
    path = send(tmp_path, sessions(300, (0, asa(CREATED)), (30, end)), 9)
    assert health(path, "attempts", "completed") == {"198.51.100.1:80": (300, completed)}
    assert found(path) == findings


@pytest.mark.parametrize("end, completed", [
    (asa(DELETED, (8, 700), (10, 9000)), 300), ({230: 5}, None),
    ({**counts(0, 9, 999), 233: DELETED}, None), ({**counts(SYN, 9, 1000), 233: DELETED}, None)],
    ids=["counts", "nothing", "flags of 0", "first flags"])
def test_the_first_packets_flags_do_not_stand_for_a_session(end, completed, tmp_path):
    path = send(tmp_path, sessions(300, (0, {**counts(SYN), 233: CREATED}), (30, end)), 9)
    assert found(path) == []
    assert health(path, "attempts", "completed") == {"198.51.100.1:80": (300, completed)}


def test_a_nats_log_has_only_the_times_of_its_events(tmp_path):
    log = [record(("10.0.0.1", 40000), WEB, None, {230: event, 323: at(time)})
           for event, time in ((4, 0), (5, 5000), (4, 5010), (5, 5020), (16, 0), (12, 9000))]
    path = send(tmp_path, log)
    assert health(path, "attempts", "dropped") == {"198.51.100.1:80": (3, 1)}
    assert "that are no connection: 1." in notes(path)


DROPS = [(asa(DENIED), "denied by a firewall"), ({40005: DENIED}, "denied by a firewall"),
         ({**counts(SYN), 233: DENIED}, "denied by a firewall"),
         ({**counts(SYN), 89: 0x81}, "ACL deny"), ({2: 1, 89: 0x83}, "unroutable"),
         ({**counts(SYN), 89: 0xBF}, "no reason given")]


@pytest.mark.parametrize("fields, reason", DROPS)
@pytest.mark.parametrize("source, host", [(ATTACKER, WEB[0]), ("2001:db8::66", "2001:db8:1::1")])
def test_a_dropped_attempt_has_failed(fields, reason, source, host, tmp_path):
    scan = [record((source, 45000), (host, port), port / 10, fields) for port in range(1, 201)]
    path = send(tmp_path, scan, 9)
    assert found(path) == [("port-scan", 200)]
    assert f"a firewall or a router dropped: 200 ({reason}: 200)." in notes(path)

    path = send(tmp_path, sessions(200, (0, fields)), 9)
    assert found(path) == []
    assert troubles(path) == ["100% of 200 attempts never completed the handshake; "
                              f"200 were dropped on the way: {reason}"]


def test_other_drops_are_no_failed_attempts(tmp_path):
    later = sessions(30, (0, {**counts(SYN), 89: 0x8A}), (9, {**counts(WHOLE, 9, 999), 89: 0x40}))
    late = sessions(30, (0, {**asa(DENIED), 33002: 1004}), server=(WEB[0], 443))
    policed = sessions(30, (0, {2: 300, 1: 400000, 89: 0x8A}), server=(WEB[0], 22))
    path = send(tmp_path, later + late + policed, 9)
    assert health(path, "completed", "dropped") \
        == {"198.51.100.1:80": (30, 0), "198.51.100.1:22": (None, 0)}
    assert "that are no connection: 30." in notes(path)


def test_a_few_denials_among_unknown_outcomes_are_no_trouble(tmp_path):
    denied = [record((ATTACKER, 40000 + number), WEB, number, asa(DENIED)) for number in range(9)]
    path = send(tmp_path, sessions(300, (0, asa(CREATED))) + denied)
    assert troubles(path) == []
    assert row(text(path), "198.51.100.1:80")["COMPLETED"] == "-"


# A port, and the flags, packets and octets of the client and then those of the server.
MERGED = [(80, 300, SYN | ACK, 1, 60, 3, 180), (5432, 30, SYN | ACK | RST, 1, 60, 1, 40),
          (443, 20, WHOLE, 9, 999, 8, 9000), (22, 10, SYN | ACK | PSH | RST, 9, 999, 8, 900),
          (25, 10, SYN | ACK | RST, 2, 100, 1, 60), (50000, 5, SYN | ACK | RST, 3, 180, 3, 120)]


@pytest.mark.parametrize("packets, octets", [(24, 23), (299, 232), ((29305, 2), (29305, 1))])
def test_flags_of_both_directions_are_told_apart_by_the_counts(packets, octets, tmp_path):
    forward = (298, 231) if packets == 299 else (2, 1)
    path = send(tmp_path, [
        record((forged(number), 60000 + number), (WEB[0], port), number / 10,
               {6: flags, **dict(zip((*forward, packets, octets), numbers))})
        for port, count, flags, *numbers in MERGED for number in range(count)])
    assert found(path) == [("syn-flood", 300)]
    assert health(path, "completed", "refused", "reset") == {
        f"{WEB[0]}:{port}": figures for port, figures in {
            80: (0, 0, 0), 5432: (0, 30, 0), 443: (20, 0, 0), 22: (10, 0, 10),
            25: (None, None, None), 50000: (0, 5, 0)}.items()}


@pytest.mark.parametrize("packets, refused, findings", [(1, 30, [("syn-flood", 300)]),
                                                        (2, None, [])])
def test_the_same_without_a_count_of_the_answers(packets, refused, findings, tmp_path):
    path = send(tmp_path, sessions(300, (0, counts(SYN | ACK, packets, 52 * packets))) + sessions(
        30, (0, counts(SYN | ACK | RST, packets, 50 * packets)), server=(WEB[0], 5432)))
    assert found(path) == findings
    figures = health(path, "completed", "refused")
    assert not figures["198.51.100.1:80"][0] and figures["198.51.100.1:5432"][1] == refused


def test_one_connection_in_two_records_does_not_hide_that_flags_are_merged(tmp_path):
    ends = ("192.0.2.1", 40000), (WEB[0], 443)
    path = send(tmp_path, [
        *sessions(300, (0, counts(SYN | ACK))),
        *sessions(20, (0, counts(WHOLE, 9, 999)), server=ends[1]),
        *(record(*each, 1, counts(ACK | PSH, 4, 400)) for each in (ends, ends[::-1]))])
    assert found(path) == [("syn-flood", 300)]


def test_counts_of_what_left_the_router_are_no_answers(tmp_path):
    sent = {**counts(SYN | ACK | PSH | RST, 9, 999), 24: 9, 23: 999}
    path = send(tmp_path, sessions(30, (0, sent)))
    assert health(path, "completed", "refused") == {"198.51.100.1:80": (30, None)}


@pytest.mark.parametrize("in_list", [False, True])
def test_yafs_flags(in_list, tmp_path):
    elements = [(6871, number) for number in (14, 15, 0x4000 + 14, 0x4000 + 15)]

    def yaf(count, port, flags, packets):
        own = dict(zip(elements, (bytes([value]) for value in flags)))
        listed = {293: b"\x03" + struct.pack("!HH", 999, 8) + bytes(flags)}
        return sessions(count, (0, {86: packets, (29305, 86): packets,
                                    **(listed if in_list else own)}), server=(WEB[0], port))

    path = send(tmp_path, yaf(300, 80, (SYN, 0, SYN | ACK, 0), 1)
                + yaf(30, 5432, (SYN, 0, RST | ACK, 0), 1)
                + yaf(20, 50000, (SYN, ACK | PSH | FIN, SYN | ACK, ACK | FIN), 8),
                first_sets=template_set(10, 999, dict.fromkeys(elements, b"\0")))
    assert found(path) == [("syn-flood", 300)]
    assert health(path, "completed", "refused") == {
        "198.51.100.1:80": (0, 0), "198.51.100.1:5432": (0, 30), "198.51.100.1:50000": (20, 0)}


def test_each_record_that_is_left_out_is_in_a_note(tmp_path):
    client = ("192.0.2.1", 40000)
    good = record(client, WEB, 100, {**counts(WHOLE, 9, 999), (29305, 2): 9})
    path = send(tmp_path, [good] * 2 + [{**good, 4: 17}] * 2 + [{4: 6, 2: 1}] * 3
                + [record(client, WEB, 200, counts(0, 0, 0))] * 4
                + [record((client[0], port), WEB, 0, counts(SYN)) for port in range(2000, 2005)])
    for output in notes("--since", "2026-01-01T00:01:00Z", path), \
            text("--since", "2026-01-01T00:01:00Z", path):
        for note in ("as exact repeats: 1.", "of other protocols: 2.", "lack of addresses: 3.",
                     "they count no packet: 4.", "by --since and --until: 5."):
            assert note in output
    assert "left out by --only packets: 16." in notes("--only", "packets", path)
