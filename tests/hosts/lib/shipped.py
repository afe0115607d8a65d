"""Running nfacctd with the shipped configs."""

import contextlib
import re

import problems
from packets import ACK, CLIENT, CWR, ECE, PSH, SERVER, SYN, Capture, Connection
from tools import BUILD, LONGER_THAN_A_TEST, ROOT, TCPBITS, Collector, background, run

PMACCT = ROOT / "plugins" / "pmacct"
COMPLAINT = r"^(?:ERROR|WARN).*|.*connection lost.*"


def complaints(log):
    return re.findall(COMPLAINT, log, re.MULTILINE)


def localize(source, folder, **local):
    """A copy of a config, with these keys changed and with the map of this source tree."""
    text = re.sub(r"(?m)^(\w+_refresh_time): .*$", rf"\1: {LONGER_THAN_A_TEST}", source.read_text())
    name = re.search(r"^aggregate_primitives: /usr/share/tcpbits/(.*)$", text, re.MULTILINE)[1]
    local["aggregate_primitives"] = (PMACCT if name.startswith("sql/") else BUILD / "cli") / name
    text = text.replace("/usr/share/tcpbits/examples/", f"{PMACCT}/examples/")
    for key, value in local.items():
        text, count = re.subn(rf"^{key}: .*$", f"{key}: {value}", text, flags=re.MULTILINE)
        assert count == 1, key
    (folder / source.name).write_text(text)
    return folder / source.name


@contextlib.contextmanager
def shipped_nfacctd(source, folder, **local):
    """Runs during the block, writes what it got when that ends, and must not complain."""
    collector = Collector()
    config = localize(source, folder, nfacctd_port=collector.port, **local)
    log = folder / "nfacctd.log"
    with background(["nfacctd", "-L", "127.0.0.1", "-f", config], log,
                    ready="waiting for") as process:
        collector.pid = process.pid
        yield collector
        collector.await_reading()
    assert not complaints(log.read_text()), log.read_text()


def send(capture, collector, *settings):
    """Exports a capture slowly enough for a small socket buffer."""
    run(TCPBITS, "meter", "-r", capture, "--export", collector.target, "--export-rate", 200,
        *settings)
    collector.await_reading()


def elements_by_primitive():
    """The comments of the generated map say which element a name stands for."""
    elements = {}
    text = (BUILD / "cli" / "primitives-kafka.map").read_text()
    for element, lines in re.findall(r"^! (\w+): .*\n((?:name=.*\n)+)", text, re.MULTILINE):
        for name in re.findall(r"name=(\w+)", lines):
            reverse = f"reverse{element[0].upper()}{element[1:]}"
            if name != "tcp_control_bits_1" and not name.startswith("foreign_"):
                elements[name] = reverse if name.startswith("reverse_") else element
    return elements


def some_of_everything(folder):
    """A capture that gives each stored element a value, and the two directions different ones.
    Records with samples and without them come in turn, and so do their templates."""
    capture = Capture()
    for number, (client, server) in enumerate([("192.0.2.1", "198.51.100.1"),
                                               ("2001:db8::1", "2001:db8::2")] * 2):
        Connection(capture, (client, 30000 + number), (server, 23), 100 * number).refuse()
        connection = Connection(capture, (client, 40000 + number), (server, 80), 100 * number + 20)
        connection.send(CLIENT, SYN | ECE | CWR).send(SERVER, SYN | ACK | ECE, after=0.02)
        connection.send(SERVER, SYN | ACK | ECE, after=1, shift=-1).send(CLIENT, ACK, after=0.005)
        for think in (0.03, 0.05, 0.09):
            connection.send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, after=think / 3)
            connection.send(SERVER, PSH | ACK, 200, after=think).send(CLIENT, ACK, after=think / 7)
        for side, other in [(CLIENT, SERVER)] + [(SERVER, CLIENT)] * 2:
            connection.send(side, ACK, 10, shift=10, ecn=3).send(side, ACK, 10, shift=-20, after=1)
            connection.send(side, ACK, 10, shift=-10, after=1).send(other, ACK, window=0)
            connection.send(side, ACK, 10, shift=30).send(other, ACK).send(side, ACK, 10)
        capture.add(connection.time + 1e-5, capture.frames[-1][1])
        connection.close()
    problems.black_hole(capture, ("198.51.100.1", 80), 400, count=1, mtu=1400)
    problems.middlebox_reset(capture, ("2001:db8::2", 80), 400, count=1, silence=20)
    problems.thinking_tls_server(capture, ("198.51.100.1", 80), 400, count=1)
    return capture.write(folder / "everything.pcap")


def check_elements(rows, records, elements):
    """Each of these columns or keys holds its element, which is not 0 throughout."""
    names = [name for name in rows[0] if name in elements]
    assert sorted([int(row[name]) for name in names] for row in rows) == \
        sorted([record[elements[name]] for name in names] for record in records)
    assert [name for name in names if not any(int(row[name]) for row in rows)] == []
    return names
