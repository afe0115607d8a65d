"""The counting primitives, from pmacctd straight into PostgreSQL and Kafka."""

from collections import Counter

import problems
from broker import consume, mock_cluster
from packets import ACK, CLIENT, RST, SERVER, Capture, Connection, ethernet, ip, udp
from postgresql import cluster  # noqa: F401
from shipped import PMACCT, localize
from tools import TCPBITS, run

WEB, CLOSED = ("2001:db8::80", 443), ("198.51.100.1", 23)
EXPECTED = {
    "events": {(*WEB, "attempt"): 4, (*WEB, "established"): 4, (*WEB, "closed"): 3,
               (*WEB, "server-reset"): 1, (*CLOSED, "attempt"): 2, (*CLOSED, "refused"): 2},
    "handshakes": {(WEB[0], 20): 3, (WEB[0], 100): 1},
    "segments": {("2001:db8::1", "data"): 3, ("2001:db8::1", "repeat"): 3,
                 (WEB[0], "zero-window"): 3, ("2001:db8::100", "data"): 1},
    "problems": {(*WEB, "no-answer"): 1}}
KEYS = {"events": ("tcp_server", "tcp_server_port", "tcp_event"),
        "handshakes": ("tcp_server", "tcp_handshake_bucket_ms"),
        "segments": ("ip_src", "tcp_segment_kind"),
        "problems": ("tcp_server", "tcp_server_port", "tcp_problem")}


def run_pmacctd(name, folder, **local):
    """Returns how many packets the capture has."""
    capture = Capture()
    for number, delay in enumerate((0.010, 0.012, 0.080)):
        connection = Connection(capture, ("2001:db8::1", 40000 + number), WEB, 5 + 50 * number)
        connection.handshake(delay).send(CLIENT, ACK, 80)
        connection.send(CLIENT, ACK, 80, shift=-80, after=0.3).send(SERVER, ACK, window=0)
        connection.close() if number else connection.send(SERVER, RST | ACK)
    for number in range(2):
        Connection(capture, ("192.0.2.1", 40000 + number), CLOSED, 5 + number).refuse()
    problems.no_answer(capture, WEB, 5, count=1)
    capture.add(3, ethernet(ip("192.0.2.1", "192.0.2.2", 17, udp(1, 2, bytes(20)))))
    run(TCPBITS, "pmacctd", "--", "-f", localize(PMACCT / "examples" / name, folder, **local),
        "-I", capture.write(folder / "counts.pcap"), "-Z", 1)
    return len(capture.frames)


def check(answer, rows, packets):
    counts = Counter()
    for row in rows:
        counts[tuple(str(row[key]) for key in KEYS[answer])] += row["packets"]
    assert counts.total() == packets
    assert {key: count for key, count in counts.items() if key[-1] not in ("none", "0")} == \
        {tuple(map(str, key)): count for key, count in EXPECTED[answer].items()}
    assert len({row["stamp_inserted"] for row in rows}) == 2


def test_postgresql(cluster, tmp_path):  # noqa: F811
    database = cluster.another()
    database.psql(*["-f", PMACCT / "sql" / "counts.sql"] * 2)
    packets = run_pmacctd("pmacctd-postgresql.conf", tmp_path, **database.keys())
    for answer in KEYS:
        check(answer, database.rows(f"{answer.removesuffix('s')}_counts"), packets)


def test_kafka(tmp_path):
    with mock_cluster(*(f"tcpbits.{answer}" for answer in KEYS)) as (host, port):
        packets = run_pmacctd("pmacctd-kafka.conf", tmp_path, kafka_broker_host=host,
                              kafka_broker_port=port)
        for answer in KEYS:
            check(answer, [row for _, _, row in consume(host, port, f"tcpbits.{answer}")], packets)
