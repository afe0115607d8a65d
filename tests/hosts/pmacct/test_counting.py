"""The primitives for counting, through the installed examples and each kind of plugin."""

import collections
import contextlib
import csv
import ipaddress
import itertools
import json
import random
import re
import sqlite3
import struct

import pytest

from broker import mock_cluster
from installed import prefix_fixture  # noqa: F401
from packets import ACK, CLIENT, PSH, RST, SERVER, SYN, Capture, Connection, ethernet, ip, udp
from postgresql import cluster  # noqa: F401
from tools import (TCPBITS, WRITE_ONCE, background, complaints, corpus, meter, pmacctd,
                   pmacctd_version, read_rows, run, wait_for, write_config)

WEB, DATABASE = ("198.51.100.1", 80), ("2001:db8::2", 5432)
HOST, HOST6 = "192.0.2.1", "2001:db8::1"
TOPIC = "tcpbits.records"
SERVICES = "tcp_server, tcp_server_port, tcp_event"
BUCKETS = ["tcp_client_rtt_bucket_ms", "tcp_server_rtt_bucket_ms", "tcp_response_bucket_ms"]
EVENTS = {(*WEB, "attempt"): 9, (*WEB, "established"): 8, (*WEB, "closed"): 5,
          (*WEB, "client-reset"): 1, (*WEB, "server-reset"): 2, (*WEB, "unreachable"): 1,
          (*DATABASE, "attempt"): 4, (*DATABASE, "established"): 1, (*DATABASE, "closed"): 1,
          (*DATABASE, "refused"): 3}


@pytest.fixture
def day(tmp_path):
    """Two services with a little of everything."""
    capture, ports = Capture(), iter(range(40000, 41000))

    def connect(service):
        port = next(ports)
        return Connection(capture, (HOST if service == WEB else HOST6, port), service, port - 40000)

    for delay in 0.0005, 0.002, 0.002001, 0.4:
        connect(WEB).handshake(delay / 2, delay / 2).exchange().close()
    for side in CLIENT, SERVER, SERVER:
        connect(WEB).handshake().exchange().send(side, RST).send(side, RST)
    troubled = connect(WEB).handshake().exchange()
    for _ in range(3):
        troubled.send(SERVER, PSH | ACK, 200, shift=-200, after=0.2)
    troubled.send(CLIENT, ACK, window=0).send(CLIENT, ACK, window=0, after=0.1).close()
    unreachable = connect(WEB).send(CLIENT, SYN)
    error = struct.pack("!BBHI", 3, 1, 0, 0) + capture.frames[-1][1][14:42]
    capture.add(unreachable.time + 0.01, ethernet(ip("192.0.2.254", HOST, 1, error)))

    connect(DATABASE).handshake(0.020, 0.010).exchange().close()
    for _ in range(3):  # the client tries again, as Windows does
        connect(DATABASE).refuse().send(CLIENT, SYN, shift=-1, after=0.5).send(SERVER, RST | ACK)
    capture.add(0, ethernet(ip(HOST, WEB[0], 17, udp(53, 53, bytes(20)))))
    return capture.write(tmp_path / "day.pcap")


def counts(rows, *columns, packets="PACKETS"):
    """Without the packets that have no mark, which is in the last column."""
    totals = collections.Counter()
    for row in rows:
        if row[columns[-1]] not in ("none", 0):
            key = tuple(int(value) if str(value).isdigit() else value
                        for value in (row[column] for column in columns))
            totals[key] += int(row[packets])
    return totals


def example(prefix, name, capture):
    output = capture.with_name(f"{name}.csv")
    result = run(prefix / "bin/tcpbits", "pmacctd", "--", "-I", capture, "-Z", 1, "-o", output,
                 *WRITE_ONCE, "-f", prefix / f"share/tcpbits/examples/pmacctd-{name}.conf")
    assert complaints(result.stderr) == []
    return read_rows(output)


def test_attempts_refusals_and_resets_for_each_service(prefix, day):
    rows = example(prefix, "services", day)
    assert counts(rows, *SERVICES.split(", ")) == EVENTS
    assert {(row["tcp_server"], row["tcp_server_port"]) for row in rows
            if row["tcp_event"] == "none"} == {WEB, DATABASE, ("", 0)}


def test_a_histogram_of_handshake_times(prefix, day):
    assert counts(example(prefix, "handshakes", day), "tcp_server", "tcp_handshake_bucket_ms") == {
        (WEB[0], 1): 1, (WEB[0], 2): 1, (WEB[0], 5): 1, (WEB[0], 20): 4, (WEB[0], 500): 1,
        (DATABASE[0], 50): 1}


def test_retransmissions_and_zero_windows_for_each_host(prefix, day):
    assert counts(example(prefix, "retransmissions", day), "SRC_IP", "tcp_segment_kind") == {
        (HOST, "data"): 8, (HOST, "zero-window"): 2, (WEB[0], "data"): 8, (WEB[0], "repeat"): 3,
        (HOST6, "data"): 1, (DATABASE[0], "data"): 1}
    assert sum(record["reverseTcpRetransmitDeltaCount"] for record in meter(day)) == 3


def test_repairs_and_reordering_for_each_host(prefix, tmp_path):
    """A segment that fills a hole within the sender's round trip cannot have been sent again."""
    capture = Capture()
    connection = Connection(capture, (HOST, 40000), WEB).handshake(0.020, 0.002)
    for lateness in 0.001, 0.025, 0.030:
        connection.send(SERVER, ACK, 100, shift=100)
        connection.send(SERVER, ACK, 100, shift=-200, after=lateness).send(CLIENT, ACK)
    rows = example(prefix, "retransmissions", capture.write(tmp_path / "a.pcap"))
    assert counts(rows, "SRC_IP", "tcp_segment_kind") == \
        {(WEB[0], "data"): 3, (WEB[0], "reordered"): 1, (WEB[0], "repair"): 2}


def test_histograms_of_round_trips_and_response_times(prefix, tmp_path):
    capture = Capture()
    connection = Connection(capture, (HOST, 40000), WEB).handshake(0.004, 0.030)
    for thought in 0.010, 0.300, 0.400:
        connection.send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, after=0.004)
        connection.send(SERVER, PSH | ACK, 200, after=thought).send(CLIENT, ACK, after=0.030)
    rows = example(prefix, "latency", capture.write(tmp_path / "a.pcap"))
    assert [counts(rows, "tcp_server", "tcp_server_port", name) for name in BUCKETS] == \
        [{(*WEB, 50): 4}, {(*WEB, 5): 4}, {(*WEB, 20): 1, (*WEB, 500): 2}]


@pytest.mark.parametrize("client, number", [(HOST, 64500), (HOST6, 64503), ("10.0.0.1", 0)])
def test_loss_and_round_trips_for_each_as(prefix, tmp_path, client, number):
    """The client is 30 ms from the tap, and the server 4 ms."""
    if ":" in client and pmacctd_version() == (1, 7, 7):
        pytest.skip("this pmacctd misreads the IPv6 prefixes of a networks_file")
    capture, server = Capture(), ("3fff::2", 80) if ":" in client else WEB
    with open(prefix / "share/tcpbits/examples/networks.lst", "a") as networks:
        networks.write("64501,3fff::/20\n64503,2001:db8::/32\n")
    connection = Connection(capture, (client, 40000), server).handshake(0.004, 0.030)
    connection.send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, after=0.004)
    connection.send(SERVER, PSH | ACK, 200).send(CLIENT, ACK, after=0.030)
    connection.send(SERVER, PSH | ACK, 200)
    for _ in range(2):  # lost beyond the tap
        connection.send(SERVER, PSH | ACK, 200, shift=-200, after=0.3)
    connection.send(CLIENT, ACK, after=0.030)
    connection.send(CLIENT, ACK, 100, shift=100)  # the one before it was lost on its way to the tap
    connection.send(CLIENT, ACK, 100, shift=-200, after=0.040)
    rows = example(prefix, "as", capture.write(tmp_path / "a.pcap"))
    assert counts(rows, "SRC_AS", "DST_AS", "tcp_segment_kind") == {
        (64501, number, "data"): 2, (64501, number, "repeat"): 2,
        (number, 64501, "data"): 2, (number, 64501, "repair"): 1}
    assert [counts(rows, "SRC_AS", name) for name in BUCKETS[:2]] == \
        [{(number, 50): 2}, {(64501, 5): 2}]


@pytest.mark.parametrize("capture", corpus("lab", "*.pcap"))
def test_the_marks_of_real_traffic_add_up_to_its_records(tmp_path, capture):
    rows = pmacctd(tmp_path, capture, ", ".join(["tcp_segment_kind", *BUCKETS]),
                   keys={"plugin_buffer_size": 16 << 20})
    records = meter(capture)

    def total(name):
        return sum(record[f"tcp{name}"] + record.get(f"reverseTcp{name}", 0) for record in records)

    assert [sum(counts(rows, name).values()) for name in BUCKETS] == \
        [total("ClientRttCount"), total("ServerRttCount"), total("ResponseTimeCount")]
    kinds = counts(rows, "tcp_segment_kind")
    assert kinds["repeat", ] == total("RetransmitDeltaCount") > 0
    assert kinds["repair", ] == total("RepairDeltaCount") > 0
    assert kinds["repeat", ] + kinds["repair", ] + kinds["reordered", ] == \
        total("OutOfOrderDeltaCount")


def test_addresses_read_as_pmacct_writes_them(tmp_path):
    chance, capture = random.Random(1), Capture()
    groups = [0, 0, 0, 1, 0x10, 0xabc, 0xffff]
    addresses = {"::1", "::ffff:192.0.2.1", "::192.0.2.1", "1::", ":".join(["ffff"] * 8)}
    for _ in range(300):
        addresses.add(":".join(f"{chance.choice(groups):x}" for _ in range(8)))
        addresses.add(".".join(str(chance.choice([1, 9, 10, 99, 100, 255, 0])) for _ in range(4)))
    for address in sorted(addresses):
        Connection(capture, (address, 40000), DATABASE if ":" in address else WEB).refuse()
    rows = pmacctd(tmp_path, capture.write(tmp_path / "a.pcap"),
                   "src_host, dst_host, tcp_client, tcp_server, tcp_event")
    assert {ipaddress.ip_address(row["tcp_client"]) for row in rows} == \
        set(map(ipaddress.ip_address, addresses))
    for row in rows:
        ends = [row["SRC_IP"], row["DST_IP"]]
        assert [row["tcp_client"], row["tcp_server"]] == \
            (ends if row["tcp_event"] == "attempt" else ends[::-1])


def command(folder, capture, keys):
    config = write_config(folder / "a.conf", {
        "pcap_savefile": capture, "pcap_savefile_delay": 1, "aggregate": SERVICES, **keys})
    return [TCPBITS, "pmacctd", "--", "-f", config, *WRITE_ONCE]


def test_in_the_memory_plugin(tmp_path, day):
    def table():
        text = run("pmacct", "-p", tmp_path / "table", "-s", "-O", "csv").stdout
        # Now and then, pmacct 1.7.8 follows the table with empty rows and then with repeated ones.
        rows = itertools.takewhile(lambda row: row["PACKETS"] not in ("0", None),
                                   csv.DictReader(text.splitlines()))
        return counts(rows, *SERVICES.split(", "))

    keys = {"plugins": "memory", "imt_path": tmp_path / "table", "pcap_savefile_wait": "true"}
    with background(command(tmp_path, day, keys), tmp_path / "log", ready="finished reading"):
        wait_for(lambda: sum(table().values()) >= sum(EVENTS.values()), "the events")
        assert table() == EVENTS


TABLE = ("CREATE TABLE services (tcp_server text, tcp_server_port integer, tcp_event text, "
         "packets bigint, bytes bigint)")
SQL = {"sql_table": "services", "sql_optimize_clauses": "true", "sql_cache_entries": 101}


def test_in_sqlite(tmp_path, day):
    with contextlib.closing(sqlite3.connect(tmp_path / "a.db")) as database:
        database.row_factory = sqlite3.Row
        database.execute(TABLE)
        run(*command(tmp_path, day, {"plugins": "sqlite3", "sql_db": tmp_path / "a.db", **SQL}))
        rows = database.execute("SELECT * FROM services").fetchall()
    assert counts(rows, *SERVICES.split(", "), packets="packets") == EVENTS


def test_in_postgresql(tmp_path, day, cluster):  # noqa: F811
    database = cluster.another()
    database.psql("-c", TABLE)
    run(*command(tmp_path, day, {"plugins": "pgsql", "sql_user": "tcpbits", **database.keys(),
                                 **SQL}))
    rows = json.loads(database.psql("-c", "SELECT json_agg(services) FROM services"))
    assert counts(rows, *SERVICES.split(", "), packets="packets") == EVENTS


def test_in_kafka(tmp_path, day):
    with mock_cluster() as (host, port):
        run(*command(tmp_path, day, {"plugins": "kafka", "kafka_topic": TOPIC,
                                     "kafka_broker_host": host, "kafka_broker_port": port}))
        lines = run("kcat", "-C", "-b", f"{host}:{port}", "-t", TOPIC, "-e", "-q").stdout
    rows = map(json.loads, lines.splitlines())
    assert counts(rows, *SERVICES.split(", "), packets="packets") == EVENTS


@pytest.mark.parametrize("settings, times, said", [([], 2, 1), (["--dedup"], 2, 0), ([], 1, 0)])
def test_copies_are_named_once(tmp_path, settings, times, said):
    capture = Capture()
    for port in range(40000, 40020):
        Connection(capture, (HOST, port), WEB).handshake().exchange().close()
    capture.frames *= times
    path = capture.write(tmp_path / "a.pcap")
    log = run(TCPBITS, "pmacctd", *settings, "--stats-interval", 0.1, "--", "-I", path, "-Z", 1,
              *WRITE_ONCE, "-P", "print", "-c", "tcp_event", "-O", "csv")
    assert len(re.findall(r"WARN \( tcpbits \): .*copies.*dedup", log.stderr)) == said
    assert "\nattempt,20," in log.stdout and "\nclosed,20," in log.stdout


def test_a_wrapping_that_is_not_opened_is_named_once(tmp_path):
    capture = Capture([(0, ethernet(ip(HOST, WEB[0], 50, bytes(80))))] * 100)
    log = run(TCPBITS, "pmacctd", "--stats-interval", 0.1, "--", "-I",
              capture.write(tmp_path / "a.pcap"), "-Z", 1, "-P", "print").stderr
    assert len(re.findall(r"WARN \( tcpbits \): .*ESP", log)) == 1
