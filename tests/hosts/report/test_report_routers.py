"""tcpbits report on plain flow records, from a model of a router."""

import attacks
import pytest
import router
import scenes
from attacks import ATTACKER, WEB, forged
from packets import ACK, CLIENT, EPOCH, FIN, PSH, RST, SERVER, SYN, Capture, Connection
from reports import found, ipfix, message, report, row, shed_record, specifier, text
from tools import TCPBITS, run

SERVICE = "198.51.100.1:80"


def from_clients(key):
    return key[2] > key[3]


def from_servers(key):
    return key[2] < key[3]


WHOLE = {"two octets": {}, "one octet": {"flag_octets": 1}, "biflow": {"biflow": True},
         "cut into records": {"active": 1, "inactive": 0.002}, "a coarse clock": {"clock": 1000},
         "flags never cleared": {"sticky": True, "active": 5}}
PARTIAL = {"clients only": {"keep": from_clients}, "servers only": {"keep": from_servers},
           "no flags": {"flag_mask": 0}, "1 in 2": {"one_in": 2}, "1 in 10": {"one_in": 10},
           "1 in 3, unannounced": {"one_in": 3, "says_rate": False}}


def amid_ordinary(scene):
    capture = attacks.ordinary(Capture())
    scene(capture)
    return capture


def syn_with_fin(capture):
    for connection in scenes.clients(capture, 3, 1, source=ATTACKER):
        connection.send(CLIENT, SYN | FIN).send(SERVER, RST | ACK)


def null_scan(capture):
    for port in range(1, 51):
        Connection(capture, (ATTACKER, 45000), (WEB[0], port), port / 9) \
            .send(CLIENT, 0).send(SERVER, RST | ACK)


ATTACKS = [(attacks.syn_flood, "syn-flood", 300), (attacks.port_scan, "port-scan", 120),
           (syn_with_fin, "illegal-flags", 3), (null_scan, "port-scan", 50),
           *(case for case in scenes.HARD_CASES if case[1] in ("syn-flood", "port-scan"))]


@pytest.mark.parametrize("scene, name, connections", ATTACKS)
def test_attacks_are_found_whole(scene, name, connections, tmp_path):
    capture = amid_ordinary(scene)
    for habit, arguments in WHOLE.items():
        assert found(router.export(capture, tmp_path, **arguments)) == [(name, connections)], habit
    if scene is not null_scan:
        assert found(router.export(capture, tmp_path, keep=from_clients)) == [(name, connections)]


@pytest.mark.parametrize("scene", [scene for scene, _, _ in scenes.LOOK_ALIKES]
                         + [attacks.slowloris, attacks.slow_read, attacks.data_after_close])
def test_no_habit_of_a_router_makes_a_false_finding(scene, tmp_path):
    capture = amid_ordinary(scene)
    for habit, arguments in {**WHOLE, **PARTIAL}.items():
        assert found(router.export(capture, tmp_path, **arguments)) == [], habit


def test_health_is_that_of_the_capture(tmp_path):
    capture = amid_ordinary(attacks.syn_flood)
    for connection in scenes.clients(capture, 7, 1, start=1, source="203.0.113.7"):
        connection.refuse()
    keys = ("service", "connections", "attempts", "completed", "refused", "reset")
    metered = report("--health", capture.write(tmp_path / "all.pcap"))[0]
    assert [metered[key] for key in keys] == [SERVICE, 337, 337, 30, 7, 2]
    for habit, arguments in WHOLE.items():
        health = report("--health", router.export(capture, tmp_path, **arguments))[0]
        assert [health[key] for key in keys] == [metered[key] for key in keys], habit
        assert (health["outcomes"]["half-open"], health["outcomes"]["closed"]) == (128, 28), habit


@pytest.mark.parametrize("habit, known", [
    ("two octets", {"ATTEMPTS": "30", "COMPLETED": "100.0%", "REFUSED": "0.0%", "RESET": "6.7%"}),
    ("clients only", {"ATTEMPTS": "30", "COMPLETED": "100.0%"}),
    ("servers only", {}), ("no flags", {})])
def test_health_has_a_dash_for_what_is_not_known(habit, known, tmp_path):
    path = router.export(attacks.ordinary(Capture()), tmp_path, **{**WHOLE, **PARTIAL}[habit])
    cells = row(text(path), SERVICE)
    assert len(cells) == 11
    assert {heading: cell for heading, cell in cells.items() if cell != "-"} == known


def test_it_says_which_rules_could_not_run(tmp_path):
    capture = attacks.ordinary(Capture())
    assert "could not run" not in text(capture.write(tmp_path / "ordinary.pcap"))
    output = text(router.export(capture, tmp_path))
    assert output.startswith(
        "No findings of syn-flood, illegal-flags, port-scan, ack-flood or reflection. The other")
    assert ": slowloris, slow-read, out-of-order, slow-handshake and data-after-close." in output

    path = router.export(attacks.syn_flood(capture), tmp_path, flag_mask=0)
    output = text(path)
    assert "No findings" not in output and "flags are always 0" in output
    assert "need: syn-flood, " in run(TCPBITS, "report", "--json", path).stderr
    assert "No findings" not in text(path, tmp_path / "ordinary.pcap")
    assert "No findings" not in text(Capture().write(tmp_path / "empty.pcap"))


def test_ports_used_again_are_new_connections_and_two_routers_count_once(tmp_path):
    capture = Capture()
    for start in range(0, 200, 20):
        connection = Connection(capture, ("192.0.2.1", 40000), WEB, start)
        connection.refuse() if start % 40 else connection.handshake().exchange().close()
    first = router.export(capture, tmp_path, clock=1000).rename(tmp_path / "first.ipfix")
    second = router.export(capture, tmp_path)
    for paths in ([first], [first, second], [second, second]):
        [health] = report("--health", *paths)
        assert (health["attempts"], health["completed"], health["refused"]) == (10, 5, 5)


@pytest.mark.parametrize("octets, expected", [(6 * 60, [("syn-flood", 200)]), (6 * 60 + 95, [])])
def test_a_lone_syn_flag_for_packets_of_different_sizes_is_not_believed(octets, expected, tmp_path):
    rows = [(0xC6120000 + number, 0xC6336401, 40000, 80, 6, octets, SYN) for number in range(200)]
    assert found(ipfix(tmp_path, [(7, 2), (11, 2), (86, 4), (85, 4), (6, 1)], rows)) == expected


def test_a_server_on_a_high_port_is_known_by_its_later_start(tmp_path):
    capture = Capture()
    Connection(capture, ("192.0.2.1", 33000), (WEB[0], 50007)).handshake().exchange().close()
    assert report("--health", router.export(capture, tmp_path))[0]["port"] == 50007
    coarse = router.export(capture, tmp_path, clock=1000)
    assert report("--health", coarse)[0]["port"] == 33000
    assert report("--health", "--server-ports", 50007, coarse)[0]["port"] == 50007


def sampled(folder, packets, rate=1000):
    """Each packet, given as (client, server port, flags), is one record, within a minute."""
    fields = [(7, 2), (11, 2), (152, 8), (34, 4), (2, 4), (6, 1)]
    return ipfix(folder, fields, [
        (0xC6120000 + client, 0xC6336401, 40000 + number, port,
         EPOCH * 1000 + number * 59000 // len(packets), rate, 1, flags)
        for number, (client, port, flags) in enumerate(packets)])


@pytest.mark.parametrize("port", [80, 60000])
@pytest.mark.parametrize("later", [(ACK, PSH | ACK, FIN | ACK), (RST | ACK,)],
                         ids=["requests", "health checks"])
def test_a_busy_service_sampled_1_in_1000_is_no_flood(later, port, tmp_path):
    ordinary = [(number, port, flags) for number in range(500) for flags in (SYN, *later)]
    for rate in (1000, 0):
        assert found(sampled(tmp_path, ordinary, rate)) == []
    flood = [(number, port, flags) for number in range(500) for flags in (SYN,) * 9 + later]
    assert [name for name, _ in found(sampled(tmp_path, flood))] == ["syn-flood"]


def test_a_sampled_flood_is_scaled_once_there_are_enough_samples(tmp_path):
    assert found(sampled(tmp_path, [(number, 80, SYN) for number in range(15)])) == []
    path = sampled(tmp_path, [(number, 80, SYN) for number in range(16)])
    [finding] = report(path)
    assert (finding["connections"], finding["sampled_one_in"], finding["answered"]) \
        == (16, 1000, None)
    assert finding["measured"]["syn-flood-handshakes"] == 16000
    cells = row(text(path), SERVICE)
    assert (cells["ATTEMPTS"], cells["COMPLETED"]) == ("~16000", "-")


def test_a_rate_given_as_a_probability_after_the_records_counts(tmp_path):
    path = sampled(tmp_path, [(number, 80, SYN) for number in range(50)], rate=0)
    assert found(path) == []
    with open(path, "ab") as file:
        file.write(message(3, bytes.fromhex("012c 0003 0001") + specifier(302, 1)
                           + specifier(304, 2) + specifier(311, 8)))
        file.write(message(300, bytes.fromhex("01 0004 3f50624dd2f1a9fc")))
    assert report(path)[0]["measured"]["syn-flood-handshakes"] == 50000


def test_a_sampled_scan_is_found_and_a_sampled_monitor_is_not(tmp_path):
    scan = [(1, port, SYN) for port in range(1, 41)]
    assert found(sampled(tmp_path, scan)) == [("port-scan", 40)]
    monitor = [(1, port, SYN if port % 2 else ACK) for port in range(1, 200)]
    assert found(sampled(tmp_path, monitor)) == []


def test_one_client_without_its_answers_takes_far_more_syns(tmp_path):
    for count, expected in ((999, []), (1000, [("syn-flood", 1000)])):
        capture = attacks.ordinary(Capture())
        for connection in scenes.clients(capture, count, 0.01, source=ATTACKER):
            connection.send(CLIENT, SYN)
        assert found(router.export(capture, tmp_path, keep=from_clients)) == expected
        assert found(router.export(capture, tmp_path)) == [("syn-flood", count)]


def test_sampled_connections_of_our_own_are_scaled(tmp_path):
    capture = attacks.syn_flood(Capture()).write(tmp_path / "flood.pcap")
    [finding] = report("--sample-connections", 8, capture)
    assert finding["connections"] < 100
    assert finding["measured"]["syn-flood-handshakes"] == 8 * finding["connections"]
    path = tmp_path / "flood.ipfix"
    run(TCPBITS, "meter", "-r", capture, "--sample-connections", 8, "--export", f"file:{path}")
    assert report(path) == [finding]


def test_a_flood_whose_records_were_all_shed_is_found(tmp_path):
    capture = attacks.ordinary(Capture()).write(tmp_path / "ordinary.pcap")
    path = tmp_path / "shed.ipfix"
    path.write_bytes(shed_record(50000, 10, 20))
    [finding] = report(capture, path, path)
    assert (finding["service"], finding["connections"], finding["shed"]) == (SERVICE, 50000, 50000)
    output = text(capture, path)
    assert "it shed 50000 records" in output and "it lost" not in output
    assert row(output, SERVICE)["COMPLETED"] == "0.1%"
    path.write_bytes(shed_record(200, 0, 3000))
    assert found(capture, path) == []


def test_what_many_files_share_is_said_once(tmp_path):
    for number in range(5):
        capture = Capture()
        Connection(capture, (forged(number), 40000), WEB).handshake().exchange().close()
        router.export(capture, tmp_path, flag_octets=1).rename(tmp_path / f"{number}.ipfix")
    [note] = [line for line in text(tmp_path).splitlines() if "one octet" in line]
    assert "and 4 more" in note
