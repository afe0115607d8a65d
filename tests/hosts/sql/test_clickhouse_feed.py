"""From the probe through nfacctd and librdkafka's mock cluster into ClickHouse's Kafka engine."""

import re
import shlex
import time
from pathlib import Path

from broker import consume, kcat, mock_cluster
from clickhouse import ALWAYS, CONFIG, check_health, lines, messages_of, needs_clickhouse, store
from engine import SHORT_SESSIONS, TOPIC, configured, engine
from installed import prefix_fixture  # noqa: F401
from shipped import (check_elements, elements_by_primitive, send, shipped_nfacctd,
                     some_of_everything)
from tools import ROOT, free_port, meter, wait_for

pytestmark = needs_clickhouse

FLOOD = ROOT / "pcaps" / "syn-flood.pcap"
QUICKLY = ", kafka_flush_interval_ms = 500"


def await_true(clickhouse, query):
    """Asks only twice a second, since a query takes CPU time."""
    wait_for(lambda: clickhouse.number(query) or time.sleep(0.5), query, 300)


def await_messages(clickhouse, stored, rejected=0):
    """Copies count too."""
    await_true(clickhouse, f"SELECT sum(input) >= {stored} FROM tcpbits.progress "
                           "WHERE target = 'minutes'")
    await_true(clickhouse, f"SELECT count() >= {rejected} FROM tcpbits.rejected")


def health(clickhouse):
    return clickhouse.rows(f"SELECT * FROM tcpbits.service_health({ALWAYS})")


def test_the_guide(tmp_path, prefix):
    """Its commands run on the installed files, with the engine in the place of a server."""
    guide = (ROOT / "docs/cluster.md").read_text().replace("/usr/", f"{prefix}/")
    commands = [shlex.split(line, comments=True) for line in re.findall(
        r"(?m)^(?:clickhouse-client|nfacctd|cp) .*", guide.replace("\\\n", " "))]
    (config,) = (words[1] for words in commands if words[0] == "cp")
    assert config == f"{prefix}/share/tcpbits/examples/{CONFIG.name}"
    captures = [ROOT / "pcaps" / "demo.pcap", FLOOD]
    with mock_cluster(TOPIC) as (host, port), engine(tmp_path / "clickhouse") as clickhouse:
        for words in (words for words in commands if words[0] == "clickhouse-client"):
            for option, value in zip(words[1::2], words[2::2], strict=True):
                assert option in ("--query", "--queries-file")
                text = value if option == "--query" else Path(value).read_text()
                assert ("kafka_broker_list" in value) == ("kafka.example:9092" in value)
                clickhouse.run(text.replace("kafka.example:9092", f"{host}:{port}"))
        with shipped_nfacctd(CONFIG, tmp_path, kafka_broker_host=host,
                             kafka_broker_port=port) as collector:
            for domain, capture in enumerate(captures, 1):
                send(capture, collector, "--observation-domain", domain)
        kcat(host, port, TOPIC, "-P", input="no JSON\n")
        records = sum(len(meter(capture)) for capture in captures)
        await_messages(clickhouse, records, 1)
        # Nobody asks for the rollups here. The jobs come by themselves, as on a server.
        await_true(clickhouse, f"SELECT sum(reports) = {records} FROM tcpbits.hours FINAL "
                               "WHERE scope = 'service'")
        queries = re.search(r"(?s)```sql\n(.*?)```", guide)[1].split(";\n")[:-1]
        assert len(queries) >= 4
        for query in queries:  # as if 50 minutes after the captures began
            assert clickhouse.rows(query.replace("now()", "toDateTime(1767228600)")), query


def test_copies_bad_messages_an_upgrade_and_a_crash(tmp_path):
    everything = some_of_everything(tmp_path)
    records = meter(everything)
    with mock_cluster(TOPIC) as (host, port):
        with shipped_nfacctd(CONFIG, tmp_path, kafka_broker_host=host,
                             kafka_broker_port=port) as collector:
            send(everything, collector)
            send(everything, collector)  # pmacct adds the two up
        messages = [message for _, _, message in consume(host, port, TOPIC)]
        assert {message["flows"] for message in messages} == {2}
        bad = {"no JSON": "not valid JSON", '{"ip_src": "192.0.2.1", "port_s': "not valid JSON",
               '{"ip_src": "192.0.2.300"}': "ip_src", "{}": "no record of a tcpbits probe",
               **{lines([{**messages[0], **change}]).strip(): fault for change, fault in [
                   ({"ip_proto": "17"}, "no record"), ({"timestamp_end": "nan"}, "timestamp_end"),
                   ({"timestamp_end": "1e30"}, "timestamp_end"), ({"packets": [1]}, "of packets"),
                   ({"tcp_outcome": "300"}, "value of tcp_outcome"), ({"vlan": "x"}, "of vlan")]}}
        kcat(host, port, TOPIC, "-P", "-p", "0", input="\n".join(bad) + "\n" + lines(messages))

        with configured(tmp_path, SHORT_SESSIONS) as clickhouse:
            clickhouse.load("schema.sql", "views.sql")
            clickhouse.consume(host, port, QUICKLY)
            await_messages(clickhouse, 2 * len(records), len(bad))
            clickhouse.roll_up()
            check_health(health(clickhouse), everything)
            elements = {"packets": "packetDeltaCount", "bytes": "octetDeltaCount",
                        "start": "flowStartMilliseconds", "end": "flowEndMilliseconds",
                        **elements_by_primitive()}
            assert set(elements) == set(check_elements(clickhouse.rows(
                "SELECT *, toUnixTimestamp64Milli(flow_start) AS start, toUnixTimestamp64Milli("
                "flow_end) AS end FROM tcpbits.all_records FINAL"), records, elements))
            rejected = clickhouse.rows("SELECT * FROM tcpbits.all_rejected "
                                       "ORDER BY toUInt64(splitByChar(':', place)[2])")
            for row, fault in zip(rejected, bad.values(), strict=True):
                assert fault in row["fault"] and row["place"].startswith("0:") and row["message"]
            assert rejected[0]["message"] == "no JSON"

            clickhouse.run("INSERT INTO tcpbits.thresholds VALUES ('syn-flood-share', 1);"
                           "ALTER TABLE tcpbits.records MODIFY TTL received + INTERVAL 3 DAY")
            clickhouse.load("schema.sql", "views.sql", "kafka.sql")

        # The server was killed. Meanwhile the same records come again, and one of another probe.
        kcat(host, port, TOPIC, "-P", "-p", "0",
             input=lines([*messages, {**messages[0], "peer_ip_src": "2001:db8::99"}]))
        with configured(tmp_path, SHORT_SESSIONS) as clickhouse:
            await_true(clickhouse, "SELECT uniq(peer_ip_src) = 2 FROM tcpbits.records")
            await_messages(clickhouse, 3 * len(records) + 1)
            clickhouse.roll_up()
            rows = clickhouse.rows("SELECT * FROM tcpbits.health(by = ['service', 'probe'], "
                                   f"step = 0, {ALWAYS}) ORDER BY probe")
            assert rows.pop()["probe"] == "2001:db8::99"
            check_health(rows, everything)
            assert clickhouse.number("SELECT threshold['syn-flood-share'] FROM tcpbits.limits") == 1
            assert "toIntervalDay(3)" in clickhouse.run("SHOW CREATE tcpbits.records")


def test_shards(tmp_path):
    """Both shards are this one engine. So each record is stored once, and read twice."""
    port = free_port()
    shard = f"<shard><replica><host>127.0.0.1</host><port>{port}</port></replica></shard>"
    messages = messages_of([FLOOD, some_of_everything(tmp_path)], tmp_path)
    with configured(tmp_path, f"<tcp_port>{port}</tcp_port><remote_servers><tcpbits>{shard * 2}"
                    "</tcpbits></remote_servers>") as clickhouse, mock_cluster(TOPIC) as broker:
        assert clickhouse.number("SELECT sum(is_local) FROM system.clusters") == 2
        clickhouse.load("schema.sql", "views.sql")
        store(clickhouse, messages)
        views = {"service_health": "address, port", "network_health": "network",
                 "service_problems": "address, port, problem", "syn_flood": "address"}

        def answers():
            return [row for view, order in views.items() for row in
                    clickhouse.rows(f"SELECT * FROM tcpbits.{view}({ALWAYS}) ORDER BY {order}")]

        alone = answers()
        clickhouse.load("schema.sql", "shards.sql", "views.sql")
        kcat(*broker, TOPIC, "-P", input="no JSON\n" + lines(messages))
        clickhouse.consume(*broker, QUICKLY)
        await_messages(clickhouse, 2 * len(messages), 1)
        clickhouse.roll_up()
        for one, both in zip(alone, answers(), strict=True):
            assert both["connections"] == 2 * one["connections"]
            assert all(both[name] == one[name] for name in one if name.endswith(("_us", "percent")))
        assert clickhouse.number(f"SELECT count() FROM tcpbits.connections({ALWAYS})") == \
            sum(row["connections"] for row in alone if "network" in row)
        assert clickhouse.number("SELECT count() FROM tcpbits.all_rejected") == 2
