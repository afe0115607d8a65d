"""ClickHouse with the shipped files, and the messages that nfacctd makes for it."""

import json
import socket
import struct

import pytest
from broker import consume, mock_cluster
from engine import LIBRARY, TOPIC, engine
from reports import report
from shipped import PMACCT, shipped_nfacctd
from tools import TCPBITS, run

CONFIG = PMACCT / "examples" / "nfacctd-kafka.conf"
ALWAYS = "since = '1971-01-01', until = '2100-01-01'"
PERCENTILES = ("handshake_median_us", "handshake_p95_us", "server_leg_us", "client_leg_us",
               "slowest_answer_us")

needs_clickhouse = pytest.mark.skipif(
    not LIBRARY, reason="no ClickHouse: scripts/test --cluster installs it")


@pytest.fixture(name="clickhouse")
def clickhouse_fixture(tmp_path):
    with engine(tmp_path / "clickhouse") as started:
        started.load("schema.sql", "views.sql")
        yield started


def send_export(path, collector):
    """Sends the messages of an IPFIX file, no faster than the collector reads."""
    octets, at, waiting = path.read_bytes(), 0, 0
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        while at < len(octets):
            length = struct.unpack_from("!H", octets, at + 2)[0]
            at += sender.sendto(octets[at:at + length], ("127.0.0.1", collector.port))
            if (waiting := waiting + 1) % 100 == 0:
                collector.await_reading()
    collector.await_reading()


def export_of(capture, folder, domain, *settings):
    path = folder / f"{domain}.ipfix"
    run(TCPBITS, "meter", "-r", capture, "--export", f"file:{path}", "--observation-domain", domain,
        *settings)
    return path


def messages_of(inputs, folder):
    """What nfacctd puts into the topic. The Nth input, if a capture, is metered as domain N."""
    with mock_cluster(TOPIC, partitions=16) as (host, port):
        with shipped_nfacctd(CONFIG, folder, kafka_broker_host=host,
                             kafka_broker_port=port) as collector:
            for domain, path in enumerate(inputs, 1):
                send_export(path if path.suffix == ".ipfix" else export_of(path, folder, domain),
                            collector)
        return [message for _, _, message in consume(host, port, TOPIC)]


def lines(messages):
    return "".join(json.dumps(message) + "\n" for message in messages)


def store(clickhouse, messages):
    """Past Kafka, as schema.sql says to load a file."""
    clickhouse.run(f"INSERT INTO tcpbits.all_messages FORMAT JSONEachRow\n{lines(messages)}")
    clickhouse.roll_up()


def rounded_down(percentile):
    """The rollups keep the first 8 bits of a time."""
    dropped = max((percentile or 0).bit_length() - 8, 0)
    return percentile and percentile >> dropped << dropped


def check_health(rows, *arguments, but=()):
    """Holds these rows of a view to the health table that the report gives."""
    expected = {(row["address"], row["port"]): row for row in report("--health", *arguments)}
    found = {(row["address"], row["port"]): row for row in rows}
    assert found.keys() == expected.keys() and len(rows) == len(expected) > 0
    for key, service in expected.items():
        service["attempts_scaled"] = service["attempts_scaled"] or service["attempts"]
        for name, value in service.items():
            if name in PERCENTILES:
                service[name] = rounded_down(value)
            elif value and name.endswith("_percent"):
                service[name] = pytest.approx(value, abs=0.0011)  # a half may round either way
        only_reported = {"service", "approximate", "shed", "dropped", "troubles", *but}
        differences = {name: (found[key][name], service[name])
                       for name in service.keys() - only_reported
                       if found[key][name] != service[name]}
        assert not differences, (key, differences)
    return expected.values()
