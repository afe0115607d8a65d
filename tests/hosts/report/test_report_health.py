"""The health table of tcpbits report: outcomes, retries, and what must not distort them."""

import attacks
import pytest
import scenes
from attacks import WEB
from packets import ACK, CLIENT, FIN, PSH, RST, SERVER, SYN, Capture, Connection, ethernet, ip
from reports import check_exports_agree, export, found, released_export, report, row, text
from tools import CORPUS, needs_corpus

ENDINGS = {
    "closed": lambda c: c.handshake().exchange().close().send(CLIENT, RST),
    "closed-abruptly": lambda c: c.handshake().exchange().send(CLIENT, FIN | ACK)
    .send(SERVER, PSH | ACK, 24).send(CLIENT, RST),
    "client-reset": lambda c: c.handshake().exchange().send(CLIENT, RST | ACK),
    "server-reset": lambda c: c.handshake().exchange().send(SERVER, RST | ACK),
    "idle": lambda c: c.handshake().exchange(),
    "refused": lambda c: c.refuse(),
    "unanswered": lambda c: c.send(CLIENT, SYN),
    "half-open": lambda c: c.send(CLIENT, SYN).send(SERVER, SYN | ACK),
    "abandoned": lambda c: c.send(CLIENT, SYN).send(CLIENT, RST),
    "stray": lambda c: c.send(CLIENT, RST),
}


def one_of_each_ending(folder):
    capture = Capture()
    for connection, ending in zip(scenes.clients(capture, len(ENDINGS), 1), ENDINGS.values()):
        ending(connection)
    Connection(capture, ("192.0.2.1", 40000), (WEB[0], 22), 4000).handshake()
    return capture.write(folder / "endings.pcap")


@pytest.mark.parametrize("form", [lambda capture, folder: capture, released_export],
                         ids=["capture", "records without an outcome"])
def test_each_ending_counts_once_and_only_real_resets_are_reset(form, tmp_path):
    capture = one_of_each_ending(tmp_path)
    web = report("--health", form(capture, tmp_path))[0]
    assert {word: count for word, count in web["outcomes"].items() if count} \
        == dict.fromkeys(ENDINGS, 1)
    assert [web[key] for key in ("connections", "attempts", "completed", "refused", "reset")] \
        == [10, 9, 5, 1, 2]
    check_exports_agree(capture, tmp_path)


def test_retried_handshakes(tmp_path):
    capture = Capture()
    lost_syn, lost_synack, *clean = scenes.clients(capture, 8, 2)
    lost_syn.send(CLIENT, SYN).send(CLIENT, SYN, after=1, shift=-1) \
        .send(SERVER, SYN | ACK).send(CLIENT, ACK)
    lost_synack.send(CLIENT, SYN).send(SERVER, SYN | ACK) \
        .send(SERVER, SYN | ACK, after=1, shift=-1).send(CLIENT, ACK)
    for connection in clean:
        connection.handshake()
    path = capture.write(tmp_path / "retried.pcap")
    assert row(text(path), "198.51.100.1:80")["RETRIED"] == "25.0%"
    assert report("--health", path)[0]["retried"] == 2
    check_exports_agree(path, tmp_path)


@pytest.mark.parametrize("server", ["198.51.100.1", "203.203.203.203", "2001:db8:1:2::80",
                                    "2001:1db8:1111:2222:3333:4444:5555:6666"])
def test_tables_fit_120_columns_and_lose_no_column(server, tmp_path):
    capture = Capture()
    client = "2001:db8::1" if ":" in server else "192.0.2.1"
    Connection(capture, (client, 60000), (server, 44300)).handshake(12.5).exchange().close()
    output = text(capture.write(tmp_path / "wide.pcap"))
    assert max(len(line) for line in output.splitlines()) <= 120
    cells = row(output, f"[{server}]:44300" if ":" in server else f"{server}:44300")
    assert (cells["ATTEMPTS"], cells["P95 MS"], cells["CE"]) == ("1", "12502.000", "0")


def upload(capture):
    connection = Connection(capture, (attacks.ATTACKER, 30000), WEB).handshake()
    for _ in range(300):
        connection.send(CLIENT, ACK, 100).send(SERVER, ACK)
    connection.close()


def aborted_downloads(capture):
    for connection in scenes.clients(capture, 5, 1):
        connection.handshake().exchange().send(CLIENT, RST | ACK)
        for _ in range(20):
            connection.send(SERVER, ACK, 100)


def one_zero_window(capture):
    for connection in scenes.clients(capture, 25, 0.1):
        connection.handshake().exchange().send(CLIENT, ACK, window=0).send(CLIENT, ACK, after=6)


def polling(capture):
    for connection in scenes.clients(capture, 25, 0.1):
        connection.handshake()
        for _ in range(4):
            connection.send(CLIENT, PSH | ACK, 50, after=5).send(SERVER, PSH | ACK, 1400)


def mirrored(scene, times, folder):
    capture = Capture()
    scene(capture)
    capture.frames = [(time + copy * 2e-5, frame) for time, frame in capture.frames
                      for copy in range(times)]
    return capture.write(folder / f"{scene.__name__}-{times}.pcap")


@pytest.mark.parametrize("times", [2, 3, 5])
@pytest.mark.parametrize("scene", [upload, aborted_downloads, one_zero_window, polling])
def test_copies_make_no_finding_and_are_named_once(scene, times, tmp_path):
    assert "dedup" not in text(mirrored(scene, 1, tmp_path))
    capture = mirrored(scene, times, tmp_path)
    for path in (capture, export(capture, tmp_path), released_export(capture, tmp_path)):
        output = text(path)
        assert output.startswith("No findings.")
        assert len([line for line in output.splitlines() if "dedup" in line]) == 1
        cells = row(output, "198.51.100.1:80")
        assert cells["RETRIED"] == cells["UNORDERED"] == "-"
    deduplicated = text("--dedup", capture)
    assert row(deduplicated, "198.51.100.1:80")["RETRIED"] == "0.0%"


def test_copies_that_come_late_are_no_loss(tmp_path):
    capture = Capture()
    upload(capture)
    capture.frames += [(time + delay, frame) for time, frame in capture.frames
                       for delay in (0.0505, 0.1005)]
    path = capture.write(tmp_path / "late.pcap")
    check_exports_agree(path, tmp_path)
    output = text(path)
    assert output.startswith("No findings.") and "dedup" in output
    assert row(output, "198.51.100.1:80")["SERVER LOSS"] == "-"


@pytest.mark.parametrize("first", [CLIENT, SERVER])
@pytest.mark.parametrize("settings", [(), ("--per-direction",)])
def test_a_connection_counts_once_across_a_restart_of_the_meter(first, settings, tmp_path):
    before, after = Capture(), Capture()
    connection = Connection(before, ("192.0.2.1", 40000), WEB).handshake().exchange()
    connection.capture = after
    connection.send(first, PSH | ACK, 9, after=5).send(1 - first, PSH | ACK, 9).close()
    parts = [before.write(tmp_path / "before.pcap"), after.write(tmp_path / "after.pcap")]
    [health] = report("--health", *(export(part, tmp_path, *settings) for part in parts))
    assert (health["connections"], health["completed"], health["outcomes"]["closed"]) == (1, 1, 1)


@pytest.mark.parametrize("name", ["syn-flood", "port-scan", "out-of-order", "slow-read"])
def test_copies_do_not_hide_these_attacks(name, tmp_path):
    assert [finding for finding, _ in found(mirrored(attacks.BUILT[name], 3, tmp_path))] == [name]


@pytest.mark.parametrize("side", [CLIENT, SERVER])
def test_a_stray_segment_accuses_no_one(side, tmp_path):
    capture = Capture()
    connection = Connection(capture, ("192.0.2.1", 30000), WEB).handshake()
    for number in range(300):
        if number == 5:
            position = connection.next[side]
            connection.send(side, ACK, 100, shift=1 << 30).next[side] = position
        connection.send(CLIENT, ACK, 100).send(SERVER, ACK, 100)
    output = text(capture.write(tmp_path / "stray.pcap"))
    assert output.startswith("No findings.")
    assert row(output, "198.51.100.1:80")["UNORDERED"] == "0.0%"


@pytest.mark.parametrize("frame, name", [
    (ethernet(ip("192.0.2.1", "192.0.2.2", 50, bytes(80))), "ESP"),
    (ethernet(bytes(80), ethertype=0x88E5), "MACsec")], ids=["ESP", "MACsec"])
@pytest.mark.parametrize("count", [1, 500])
def test_a_real_share_of_unopened_packets_is_named(frame, name, count, tmp_path):
    capture = attacks.ordinary(Capture())
    for number in range(count):
        capture.add(number / 20, frame)
    assert (name in text(capture.write(tmp_path / "tunnel.pcap"))) == (count > 1)


@needs_corpus
def test_the_made_up_conversations_accuse_no_one():
    captures = sorted((CORPUS / "connections").glob("*.pcap"))
    assert [found(capture) for capture in captures] == [[]] * len(captures)
    assert [capture.stem for capture in captures if "dedup" in text(capture)] \
        == ["every-packet-three-times", "every-packet-twice"]
