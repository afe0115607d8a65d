"""ClickHouse's rollups and views against the report, on the messages of the real nfacctd."""

import random
from datetime import datetime

import pytest
import scenes
from clickhouse import (ALWAYS, check_health, clickhouse_fixture, export_of,  # noqa: F401
                        messages_of, needs_clickhouse, store)
from engine import Refused, engine
from packets import ACK, CLIENT, PSH, SERVER, SYN, Capture, Connection
from random_records import CURRENT, RELEASED, WITH_DATA_SEGMENTS, random_record, write_export
from reports import released_export, report
from shipped import some_of_everything
from tools import ROOT

pytestmark = needs_clickhouse

WEB = scenes.attacks.WEB


def view(clickhouse, name, arguments=ALWAYS, rest=""):
    return clickhouse.rows(f"SELECT * FROM tcpbits.{name}({arguments}) {rest}")


def test_random_records_of_each_release(clickhouse, tmp_path):
    chance, exports, messages = random.Random(1), [], []
    for number, fields in enumerate([RELEASED, CURRENT, WITH_DATA_SEGMENTS]):
        services = 1000 if fields is RELEASED else 150
        records = [random_record(chance, each, services) for each in range(1, 1001)]
        for record in records:
            record["port_dst"] += 1000 * number
            messages.append({**{name: record[name] for name in ("ip_src", "ip_dst", *fields)},
                             "timestamp_start": record["flow_start_ms"] / 1000,
                             "timestamp_end": record["flow_end_ms"] / 1000})
        exports.append(write_export(tmp_path / f"random{number}.ipfix", records, fields))
    store(clickhouse, messages)
    health = check_health(view(clickhouse, "service_health"), *exports)
    assert {(row["port"], row["problem"]) for row in view(clickhouse, "service_problems")
            if row["common"]} == {(service["port"], trouble["kind"]) for service in health
                                  for trouble in service["troubles"]
                                  if trouble["kind"] in service["problems"]} != set()


def test_other_exports_and_older_collectors(clickhouse, tmp_path):
    everything, flood = some_of_everything(tmp_path), ROOT / "pcaps" / "syn-flood.pcap"
    exports = {1: released_export(everything, tmp_path),
               2: export_of(flood, tmp_path, 2, "--per-direction"),
               3: export_of(everything, tmp_path, 3, "--short-flags"),
               4: export_of(flood, tmp_path, 4, "--sample-connections", 4)}
    messages = messages_of(exports.values(), tmp_path)
    for message in messages:
        if message["export_proto_sysid"] == 1:  # an older config has fewer keys
            for name in [name for name, value in message.items() if value == "0"]:
                del message[name]
            del message["flows"], message["sampling_rate"]
    store(clickhouse, messages)
    rows = view(clickhouse, "health", f"by = ['service', 'probe'], step = 0, {ALWAYS}")
    for domain, export in exports.items():
        # A repeated SYN-ACK is in the server's half, which is not joined to the client's.
        check_health([row for row in rows if row["domain"] == domain], export,
                     but=["retried"] if domain == 2 else [])


def test_floods(clickhouse, tmp_path):
    def hourly(all_scenes, first_hour):
        capture = Capture()
        for hour, scene in enumerate(all_scenes, first_hour):
            part = scenes.attacks.ordinary(Capture())
            scene(part)
            capture.frames += [(time + 3600 * hour, frame) for time, frame in part.frames]
        return capture.write(tmp_path / f"{first_hour}.pcap")

    def check(*options):
        def second(text):
            return datetime.fromisoformat(text[:19]).timestamp()

        expected = sorted((one for one in report(*options, *exports)
                           if one["finding"] == "syn-flood"), key=lambda one: one["first"])
        for row, finding in zip(view(clickhouse, "syn_flood", rest="ORDER BY first"), expected,
                                strict=True):
            count, share = finding["measured"].values()
            assert (row["address"], row["port"]) == (finding["address"], finding["port"])
            assert row["connections"] == finding["connections"]
            assert row["measured"] == pytest.approx(count, rel=0.01)
            assert row["measured_share"] == pytest.approx(share, abs=1)
            for end in "first", "last":
                assert abs(second(row[end]) - second(finding[end])) <= 1, (row, finding)
        return len(expected)

    floods = [case[0] for case in scenes.HARD_CASES if case[1] == "syn-flood"]
    harmless = [scenes.busy_service, scenes.health_checks, scenes.retried_closed_port,
                scenes.outage, scenes.one_way_tap]
    # Of the sampled floods, some leave fewer than 16 handshakes, which are not scaled up.
    sampled = [lambda capture, count=count: scenes.attacks.syn_flood(capture, count=count)
               for count in range(100, 260, 10)]
    exports = [export_of(hourly(floods + harmless, 0), tmp_path, 1),
               export_of(hourly(sampled, 24), tmp_path, 2, "--sample-connections", 10)]
    store(clickhouse, messages_of(exports, tmp_path))
    found = check()
    assert len(floods) < found < len(floods) + len(sampled)
    clickhouse.run("INSERT INTO tcpbits.thresholds VALUES ('syn-flood-handshakes', 190)")
    assert 0 < check("--syn-flood-handshakes", 190) < found


def test_a_time_that_is_shown_can_be_asked_for(tmp_path):
    """On a server that is five and a half hours ahead of UTC."""
    with engine(tmp_path / "clickhouse", zone="Asia/Kolkata") as local:
        local.load("schema.sql", "views.sql")
        store(local, messages_of([ROOT / "pcaps" / "syn-flood.pcap"], tmp_path))
        (flood,) = view(local, "syn_flood")
        assert flood["first"].startswith("2026-01-01 05:3")
        period = f"since = '{flood['first']}', until = toDateTime('{flood['last']}') + 60"
        assert view(local, "syn_flood", period) == [flood]
        for name, arguments in ("connections", period), ("health", f"by = [], step = 60, {period}"):
            assert {row["start"][:15] for row in view(local, name, arguments)} == \
                {"2026-01-01 05:3"}


def test_long_connections(clickhouse, tmp_path):
    """A pooled connection turns slow after three minutes. Its server's ACKs ride on the answers."""
    capture = Capture()
    pooled = Connection(capture, ("192.0.2.1", 40000), WEB).handshake(server_delay=0.001)
    for number in range(30):
        pooled.send(CLIENT, PSH | ACK, 80, after=10)
        pooled.send(SERVER, PSH | ACK, 200, after=0.001 + (0.3 if number >= 18 else 0.001))
        pooled.send(CLIENT, ACK)
    pooled.close()
    stuck = Connection(capture, ("192.0.2.1", 40001), ("198.51.100.2", 80)).handshake()
    stuck.send(CLIENT, ACK, 1460).send(SERVER, ACK, window=0)
    for _ in range(20):
        stuck.send(CLIENT, ACK, after=10, shift=-1).send(SERVER, ACK, window=0)
    stuck.send(SERVER, ACK).close()
    path = capture.write(tmp_path / "long.pcap")
    messages = messages_of([path], tmp_path)
    periodic = [message for message in messages if message["flow_end_reason"] == "2"]
    store(clickhouse, periodic)
    assert {(row["address"], row["outcome_word"], *row["problems"])
            for row in view(clickhouse, "connections")} == \
        {(WEB[0], "open"), ("198.51.100.2", "open", "server-not-reading")}
    assert [row["connections"] for row in view(clickhouse, "service_health")] == [0, 0]

    store(clickhouse, messages)
    check_health(view(clickhouse, "service_health"), path, but=["slowest_answer_us"])
    assert len(view(clickhouse, "connections")) == 2
    times = [row["server_time_us"] for row in view(
        clickhouse, "health", f"by = ['service'], step = 60, {ALWAYS}",
        f"WHERE address = '{WEB[0]}' AND responses > 0 ORDER BY start")]
    assert len(times) >= 4 and (times[0], times[-1]) == (1000, 300000)


def test_periods_networks_and_late_copies(clickhouse, tmp_path):
    """Three clients connect every ten minutes for three hours. Three others get no answer."""
    capture = Capture()
    for number in range(18):
        for client, server in [("10.7.1.20", WEB), ("10.7.2.20", WEB),
                               ("2001:db8:7:1::20", ("2001:db8::80", 443))]:
            Connection(capture, (client, 40000 + number), server,
                       600 * number + 5).handshake().exchange().close()
    for client in "10.8.0.1", "203.0.113.1", "198.18.0.1":
        Connection(capture, (client, 40000), ("198.51.100.9", 80), 5).send(CLIENT, SYN)
    messages = messages_of([capture.write(tmp_path / "hours.pcap")], tmp_path)
    store(clickhouse, messages[::2])

    def counts(key, by, step=0, period=ALWAYS):
        return {row[key]: row["connections"]
                for row in view(clickhouse, "health", f"by = {by}, step = {step}, {period}")}

    # Much later the others come, with copies. By then the first were rolled up, on an earlier day.
    clickhouse.run("SYSTEM STOP VIEWS; CREATE TABLE old ENGINE = Memory AS SELECT * REPLACE "
                   "(received - 2 AS received) FROM tcpbits.records; TRUNCATE tcpbits.records;"
                   "INSERT INTO tcpbits.records SELECT * FROM old; TRUNCATE tcpbits.progress;"
                   "SYSTEM START VIEWS")
    store(clickhouse, messages + messages)
    assert counts("start", [], 3600) == {
        "2026-01-01 00:00:00": 21, "2026-01-01 01:00:00": 18, "2026-01-01 02:00:00": 18}
    assert len(counts("start", [], 600)) == 18
    for since, until, count in [("00:10:30", "02:20:00", 13), ("01:00:00", "02:00:00", 6),
                                ("01:10:00", "01:20:01", 2), ("00:50:00", "01:10:00", 2)]:
        period = f"since = '2026-01-01 {since}', until = '2026-01-01 {until}'"
        assert counts("address", ["service"], 0, period) == \
            {WEB[0]: 2 * count, "2001:db8::80": count}

    assert counts("network", ["network"]) == {
        "10.7.1.0/24": 18, "10.7.2.0/24": 18, "10.8.0.0/24": 1, "2001:db8:7::/48": 18,
        "unverified": 2}
    clickhouse.run("INSERT INTO tcpbits.networks VALUES ('10.0.0.0/8', 'Inside'), "
                   "('10.7.0.0/22', 'Lyon'), ('2001:db8:7::/48', 'Lyon')")
    assert counts("network", ["network"]) == {"Lyon": 54, "Inside": 1, "unverified": 2}
    for prefix in "10.7.0.0/25", "10.7.0.0", "10.7/16":
        with pytest.raises(Refused):
            clickhouse.run(f"INSERT INTO tcpbits.networks VALUES ('{prefix}', 'Wrong')")
    for by, step, words in (["servce"], 0, "by takes"), ([], 90, "multiple of 60"):
        with pytest.raises(Refused, match=words):
            counts("start", by, step)

    # The records expire, and then one of them comes again. The rollups keep what they had.
    clickhouse.run("ALTER TABLE tcpbits.records MODIFY TTL received - 1 "
                   "SETTINGS mutations_sync = 1")
    assert clickhouse.number("SELECT count() FROM tcpbits.records") == 0
    clickhouse.run("ALTER TABLE tcpbits.records REMOVE TTL")
    store(clickhouse, [one for one in messages if one["ip_src"] == "10.7.1.20"])
    for step in 0, 86460:  # from the hours, and from the minutes
        assert counts("address", ["service"], step)[WEB[0]] == 36
