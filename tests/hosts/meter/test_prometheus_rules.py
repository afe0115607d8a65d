"""The shipped alert rules, under promtool. Each case is a steady load for 20 minutes and silence
after it, and names every alert that it must raise."""

import json
import re

import pytest
from tools import EXAMPLES, ROOT, TCPBITS, run

RULES = ROOT / "plugins" / "prometheus" / "tcpbits-rules.yml"
WEB = "198.51.100.1:80"


def events(service=WEB, domain=1, **counts):
    words = ("attempt", "established", "refused", "client_reset", "server_reset", "abandoned")
    return {f'tcpbits_service_events_total{{domain="{domain}",service="{service}",'
            f'event="{word.replace("_", "-")}"}}': counts.get(word, 0)
            for word in {*words, *counts}}


def segments(side, **counts):
    return {f'tcpbits_service_segments_total{{domain="1",service="{WEB}",kind="{kind}",'
            f'side="{side}"}}': count for kind, count in counts.items()}


def totals(**counts):
    return {f'tcpbits_service_{name}{{domain="1",service="{WEB}"}}': count
            for name, count in counts.items()}


def server_time(seconds):
    return totals(server_time_seconds_total=100 * seconds, timed_responses_total=100)


def data_segments(side, count):
    return {f'tcpbits_service_data_segments_total{{domain="1",service="{WEB}",side="{side}"}}':
            count}


def lost(place, side, count, sent):
    """As a probe counts that knows true loss. Far more segments were repeated than lost."""
    return {**segments(side, data=sent - 100, repeat=100), **data_segments(side, sent),
            **{f'tcpbits_service_lost_segments_total{{domain="1",service="{WEB}",place="{each}",'
               f'side="{side}"}}': count * (each == place)
               for each in ("client-side", "server-side")}}


def problem(word, count, attempts=100):
    return {**events(attempt=attempts, established=attempts),
            f'tcpbits_service_problems_total{{domain="1",service="{WEB}",problem="{word}"}}': count}


def probe(**counts):
    return {f"tcpbits_{name}_total" + ('{target="file:x"}' if "records" in name else ""): count
            for name, count in counts.items()}


# Counts a minute, and the alerts with a part of their summary.
CASES = {
    "ordinary traffic": ({**events(attempt=1000, established=990, refused=5, client_reset=20),
                          **segments("server", data=10000, repeat=50, repair=50),
                          **server_time(0.04), **probe(packets_seen=100000, kernel_drops=1)}, {}),
    "flood": (events(attempt=1100, established=100), {"SynFlood": f"{WEB}: 1000 handshakes"}),
    "flood over two processes": ({**events(attempt=60), **events(domain=2, attempt=60)},
                                 {"SynFlood": "120 handshakes"}),
    "busy service with some failures": (events(attempt=10000, established=9000), {}),
    "health checks": (events(attempt=600, abandoned=600), {}),
    "health checks, by a newer probe": ({**events(attempt=600, abandoned=600),
                                         **totals(bare_resets_total=0)}, {}),
    "flood answered by resets": ({**events(attempt=600, abandoned=600),
                                  **totals(bare_resets_total=600)}, {"SynFlood": "600 handshakes"}),
    "scan": (events("other", attempt=3000, refused=1500), {}),
    "flood without a label": (events("other", attempt=9000), {"SynFlood": "other: 9000"}),
    "refusals": (events(attempt=600, refused=300, established=300), {"Refusals": "50% of"}),
    "a few refusals": (events(attempt=0.5, refused=0.5), {}),
    "resets": (events(attempt=100, established=100, server_reset=30), {"Resets": "30% of"}),
    "abrupt closes": (events(attempt=100, established=100, closed_abruptly=100), {}),
    "download lost before the tap": (segments("server", data=970, repair=30),
                                     {"ServerSideLoss": "3% of the server's segments"}),
    "download lost beyond the tap": (segments("server", data=970, repeat=30),
                                     {"ClientSideLoss": "3% of the server's segments"}),
    "upload lost before the tap": (segments("client", data=970, repair=30),
                                   {"ClientSideLoss": "3% of the client's segments"}),
    "upload lost beyond the tap": (segments("client", data=970, repeat=30),
                                   {"ServerSideLoss": "3% of the client's segments"}),
    "reordering": (segments("server", data=900, reordered=100, repair=0), {}),
    "packets that offload joined": ({**segments("server", data=970, repeat=30),
                                     **data_segments("server", 10000)}, {}),
    "true loss": (lost("server-side", "client", 30, 1000),
                  {"ServerSideLoss": "3% of the client's segments"}),
    "repeats that lost nothing": (lost("server-side", "client", 0, 1000), {}),
    "a problem": (problem("no-answer", 6),
                  {"Problem": f"{WEB}: 6% of connections have the problem no-answer"}),
    "a rare problem": (problem("no-answer", 4), {}),
    "a problem twice": (problem("no-answer", 0.4, attempts=1), {}),
    "a rare problem that is never usual": (problem("mtu-black-hole", 2), {"Problem": "2% of"}),
    "a very rare one": (problem("mtu-black-hole", 2, attempts=300), {}),
    "a problem of old connections": (problem("dead-connection", 2, attempts=0),
                                     {"Problem": "100% of"}),
    "a rare problem of old connections": ({**problem("dead-connection", 2, attempts=0),
                                           **totals(ended_connections_total=100)}, {}),
    "clients that leave long polls": ({**problem("no-answer", 10), **server_time(30),
                                       **totals(no_answer_seconds_total=100)},
                                      {"SlowAnswers": "takes 30s"}),
    "clients that give up": ({**problem("no-answer", 10), **server_time(0.01),
                              **totals(no_answer_seconds_total=100)}, {"Problem": "10% of"}),
    "tidy resets": ({**events(attempt=100, established=100, client_reset=100),
                     **totals(reset_attempts_total=100, unexplained_resets_total=0)}, {}),
    "a middlebox that is not always caught": (
        {**problem("middlebox-reset", 60), **totals(unexplained_resets_total=40)},
        {"Problem": "middlebox-reset"}),
    "far more resets than a middlebox's": (
        {**problem("middlebox-reset", 10), **totals(unexplained_resets_total=40)},
        {"Problem": "middlebox-reset", "Resets": "40% of"}),
    "a full listen queue": ({**problem("accept-queue", 30), **problem("dead-connection", 10),
                             **server_time(1),
                             **lost("server-side", "client", 30, 1000)},
                            {"Problem": "accept-queue"}),
    "a full listen queue, and lost answers": (
        {**problem("accept-queue", 30), **lost("server-side", "server", 30, 1000)},
        {"Problem": "accept-queue", "ServerSideLoss": "the server's segments"}),
    "two slow answers": (totals(server_time_seconds_total=0.4, timed_responses_total=0.4,
                                response_seconds_count=0.4), {}),
    "a tap that misses data": ({**segments("server", data=970, repeat=30), **server_time(1.5),
                                **totals(seen_bytes_total=980, unseen_bytes_total=20)},
                               {"TapMissesData": "misses 2% of"}),
    "slow answers": (server_time(1.5), {"SlowAnswers": "takes 1.5s"}),
    "slow answers without records": (
        totals(response_seconds_sum=160, response_seconds_count=100, server_leg_seconds_sum=10,
               server_leg_seconds_count=100), {"SlowAnswers": "takes 1.5s"}),
    "kernel drops": (probe(packets_seen=10000, kernel_drops=100), {"DropsPackets": "500 packets"}),
    "lost records": (probe(records_dropped=110, records_shed=100),
                     {"DropsRecords": "50 records in 5 minutes did not reach file:x"}),
    "shed records": (probe(records_dropped=100, records_shed=100), {}),
    "full table": (probe(evictions=10), {"TableFull": "table is full"}),
}


def firing(minute, names):
    return {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
            "eval_time": f"{minute}m",
            "exp_samples": [{"labels": f'{{alertname="Tcpbits{name}"}}', "value": 1}
                            for name in names]}


def promtool_test(folder, series, checks, alerts=(), status=0):
    path = folder / "test.yml"  # JSON is YAML too
    path.write_text(json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "1m", "tests": [{
        "interval": "1m", "promql_expr_test": checks, "alert_rule_test": list(alerts),
        "input_series": [{"series": name, "values": values} for name, values in series.items()]}]}))
    result = run("promtool", "test", "rules", path, status=None)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.mark.parametrize("load, alerts", CASES.values(), ids=CASES)
def test_what_fires_and_that_it_clears(tmp_path, load, alerts):
    series = {name: f"0+{count}x20 {20 * count}+0x10" for name, count in load.items()}
    promtool_test(tmp_path, series, [firing(19, alerts), firing(27, [])])
    for name, words in alerts.items():  # promtool shows an alert's text only if it is unexpected
        assert words in promtool_test(tmp_path, series, [], status=1, alerts=[
            {"eval_time": "19m", "alertname": f"Tcpbits{name}", "exp_alerts": []}])


def test_a_flood_fires_at_the_first_write(tmp_path):
    series = {name: f"0x9 {count}" for name, count in events(attempt=5000).items()}
    promtool_test(tmp_path, series, [firing(9, []), firing(10, ["SynFlood"])])


def test_a_restart_is_no_flood(tmp_path):
    series = {name: f"0+{count}x9 0+{count}x5"
              for name, count in events(attempt=1000, established=1000).items()}
    promtool_test(tmp_path, series, [firing(10, []), firing(12, [])])


def test_a_file_that_is_no_longer_written(tmp_path):
    series = {'node_textfile_mtime_seconds{file="/var/lib/x/tcpbits.prom"}': "0+60x10 600x10",
              'node_textfile_mtime_seconds{file="/var/lib/x/apt.prom"}': "0x20"}
    promtool_test(tmp_path, series, [firing(14, []), firing(16, ["Stopped"])])


def test_a_disk_that_fills(tmp_path):
    series = {'tcpbits_disk_size_bytes{target="file:x"}': "1000x10",
              'tcpbits_disk_free_bytes{target="file:x"}': "200-20x10"}
    promtool_test(tmp_path, series, [firing(5, []), firing(6, ["DiskNearlyFull"])])


def test_the_rules_name_only_what_the_meter_writes(tmp_path):
    run(TCPBITS, "meter", "-r", EXAMPLES, "--prometheus-file", tmp_path / "a.prom", "--export",
        f"file:{tmp_path}/a.ipfix")
    written, rules = (tmp_path / "a.prom").read_text(), RULES.read_text()
    metrics = set(re.findall(r"\b(?<!:)(tcpbits_\w+)(?:\[| offset)", rules))
    assert len(metrics) == 23 and all(f"\n{metric}{{" in written for metric in metrics)
    for label, words in re.findall(r'\b(event|kind|side|place|problem)=~?"(.*?)"', rules):
        assert all(f'{label}="{word}"' in written for word in words.split("|"))
    assert set(re.findall(r"alert: Tcpbits(\w+)", rules)) == \
        {"Stopped", "DiskNearlyFull", *(name for _, alerts in CASES.values() for name in alerts)}
    for name in re.findall(r"alert: (\w+)", rules):
        assert f"`{name}`" in (ROOT / "docs/reference/monitoring.md").read_text()
