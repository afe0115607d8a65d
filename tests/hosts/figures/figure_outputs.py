"""How to read the figures from each output. A reader takes a Trial, and returns for each service
those figures that the output has. To add an output, add its reader to OUTPUTS. To add a figure, add
it to from_report() and to each other reader that has it.

A figure is a number, None if it was not measured, or for a trouble whether the output names it."""

import csv
import json
import re
from collections import defaultdict, namedtuple

import problems
from clickhouse import ALWAYS, messages_of, store
from postgresql import collect
from reports import report
from tools import ROOT, TCPBITS, run

LEAST_LOST, FLOOD_HANDSHAKES, LOSS_PERCENT = 3, 100, 1  # as the manual gives them

Trial = namedtuple("Trial", "capture folder cluster wireshark")

NUMBERS = ("attempts", "refused", "reset", "server_time_us", "server_side_lost", "client_side_lost",
           "server_side_loss_percent", "client_side_loss_percent")
# The kinds of trouble and finding, and the alert for each.
TROUBLES = {"syn-flood": "SynFlood", "refused": "Refusals", "reset": "Resets",
            "server-side-loss": "ServerSideLoss", "client-side-loss": "ClientSideLoss",
            "slow-server": "SlowAnswers", "tap-missed-data": "TapMissesData",
            "slow-server-leg": None, **dict.fromkeys(problems.SCENES)}


def name_of(row):
    return ("[{address}]:{port}" if ":" in row["address"] else "{address}:{port}").format(**row)


def from_health(rows, findings):
    floods = {name_of(row): row["connections"] for row in findings if row["finding"] == "syn-flood"}
    return {name_of(row): {**{name: row[name] for name in NUMBERS},
                           **row["problems"], "slowest_answer_us": row["slowest_answer_us"],
                           "server_leg_us": row["server_leg_us"],
                           "is syn-flood": name_of(row) in floods,
                           "flood handshakes": floods.get(name_of(row))} for row in rows}


def from_report(trial):
    rows = report("--health", trial.capture)
    services = from_health(rows, report(trial.capture))
    for row in rows:
        kinds = {trouble["kind"] for trouble in row["troubles"]}
        for kind in TROUBLES:
            services[name_of(row)].setdefault(f"is {kind}", kind in kinds)
        services[name_of(row)]["has slow answers"] = bool(kinds & {"slow-server", "slow-answer"})
        services[name_of(row)]["has loss"] = any(
            (row[f"{side}_side_loss_percent"] or 0) >= LOSS_PERCENT
            for side in ("server", "client"))
    return services


def from_postgresql(trial):
    database = trial.cluster.another().load()
    collect(database, trial.folder, [trial.capture])
    return from_views(*map(database.rows, VIEWS))


def from_clickhouse(engine, captures, folder):
    """For all captures at once, since the engine is slow to start. To keep them apart, each
    service is stored under a port of its own."""
    messages, ports = messages_of(captures, folder), {}
    for message in messages:
        message["port_dst"] = ports.setdefault(
            (message["export_proto_sysid"], message["port_dst"]), len(ports))
    store(engine, messages)
    views = [engine.rows(f"SELECT * FROM tcpbits.{view}({ALWAYS})") for view in VIEWS]
    return [from_views(*([{**row, "port": port} for (domain, port), stored in ports.items()
                          if domain == number for row in rows if row["port"] == stored]
                         for rows in views)) for number in range(1, len(captures) + 1)]


VIEWS = "service_health", "syn_flood", "service_problems"


def from_views(health, floods, problem_rows):
    services = from_health(health, [{"finding": "syn-flood", **row} for row in floods])
    listed = {(name_of(row), row["problem"]): row for row in problem_rows}
    for service, figures in services.items():
        for word in problems.SCENES:
            row = listed.get((service, word), {"connections": 0, "common": False})
            assert row["connections"] == figures[word]
            figures[f"is {word}"] = row["common"]
    return services


QUERIES = {
    "attempts": "service:tcpbits_attempts:increase5m",
    "refused": 'service:tcpbits_events:increase5m{event="refused"}',
    "reset": "service:tcpbits_resets:increase5m",
    "flood handshakes": "service:tcpbits_flood:window",
    "server_time_us": "1e6 * service:tcpbits_server_time_seconds:mean5m",
    **{f"{side}_side_loss_percent": f'100 * service:tcpbits_loss:ratio5m{{place="{side}-side"}}'
       for side in ("server", "client")},
    **{word: f'service:tcpbits_problems:increase5m{{problem="{word}"}}'
       for word in problems.SCENES},
    **{f"is {word}": f'ALERTS{{alertname="TcpbitsProblem",problem="{word}"}}'
       for word in problems.SCENES},
    **{f"is {kind}": f'ALERTS{{alertname="Tcpbits{alert}"}}'
       for kind, alert in TROUBLES.items() if alert}}


def from_prometheus(trial):
    """The file's values arrive in one step. An alert counts while it is pending, too. promtool
    prints values only for a test that fails, so this one expects none."""
    path, test = trial.folder / "tcpbits.prom", trial.folder / "test.yml"
    run(TCPBITS, "meter", "-r", trial.capture, "--prometheus-file", path)
    series = re.findall(r'^(tcpbits_service_(?!\w+_bucket)\S+) (\S+)$', path.read_text(), re.M)
    everything = " or ".join(
        f'label_replace(max by (service) ({query}), "figure", "{name}", "", "")'
        for name, query in QUERIES.items())
    test.write_text(json.dumps({
        "rule_files": [str(ROOT / "plugins/prometheus/tcpbits-rules.yml")],
        "tests": [{"interval": "1m", "promql_expr_test": [{"expr": everything, "eval_time": "6m"}],
                   "input_series": [{"series": name, "values": f"0x5 {value}"}
                                    for name, value in series]}]}))
    result = run("promtool", "test", "rules", test, status=1)
    services = defaultdict(lambda: {name: False if name[:3] == "is " else None for name in QUERIES})
    for name, service, value in re.findall(r'{figure="(.*?)", service="(.*?)"} ([-+\dE.]+)',
                                           result.stdout + result.stderr):
        services[service][name] = name[:3] == "is " or float(value)
    assert services.pop("other")["attempts"] == 0
    return services


def buttons():
    lines = (ROOT / "dissectors/profile/dfilter_buttons").read_text().splitlines()
    return {row[1]: row[2].replace(r"\x22", '"')
            for row in csv.reader(line for line in lines if line[0] != "#")}


def loss_in_statistics(text):
    """The percentages by service and side: one for each direction, after its lost segments."""
    found, service = defaultdict(list), None
    tree = re.search(r"^Data segments by service.*\n((?: .*\n)*)", text, re.M)[1]
    for line in tree.splitlines():
        name, count = re.match(r" +(.*?) +(\d+) ", line).groups()
        percent = re.search(r"([\d.]+)%", line)
        if name.startswith("lost on") and percent:
            found[service, name.split()[3][:6]].append((int(count), float(percent[1])))
        elif not name.startswith(("to the", "lost on")):
            service = name
    return found


def figures_of_records(records):
    def total(field):
        return sum(int(record[field]) for record in records if record[field])

    timed = [(int(record["response_count"]), int(record["server_time_us"]))
             for record in records if record["server_time_us"]]
    tidy_resets = sum(record["dialogue_bits.tidy_reset"] in ("1", "True") for record in records)
    has_loss = any(record["lost.server_side"] for record in records)
    return {"refused": total("Refused"), "reset": total("Reset") + tidy_resets,
            "server_time_us": sum(count * us for count, us in timed) /
            sum(count for count, _ in timed) if timed else None,
            "has slow answers": total("Slow answer") > 0,
            "is slow-server-leg": total("Slow leg") > 0,
            "incomplete": total("Half-open"), "lossy records": total("Loss"),
            **{f"{side}_side_lost": total(f"lost.{side}_side") if has_loss else None
               for side in ("server", "client")}}


def from_wireshark(trial):
    """Wireshark judges records and not services, so here the buttons' selections are counted."""
    rows = run(TCPBITS, "wireshark", "-w", "-", trial.capture, text=False).stdout

    def table(condition, *fields):
        text = trial.wireshark.tshark(rows, "-Y", condition, "-Tfields", "-eframe.number",
                                      *(f"-etcpbits.{field}" for field in fields))
        return {frame: dict(zip(fields, values, strict=True))
                for frame, *values in (line.split("\t") for line in text.splitlines())}

    records = table("tcpbits.server", "server", "response_count", "server_time_us",
                    "lost.server_side", "lost.client_side", "dialogue_bits.tidy_reset")
    by_service = defaultdict(list)
    for label in "Refused", "Reset", "Half-open", "Slow answer", "Slow leg", "Loss":
        selected = table(buttons()[label])
        for frame, record in records.items():
            record[label] = frame in selected
    for record in records.values():
        by_service[record["server"]].append(record)
    services = {service: figures_of_records(own) for service, own in by_service.items()}
    statistics = trial.wireshark.tshark(rows, "-qz", "tcpbits,tree")
    for (service, side), directions in loss_in_statistics(statistics).items():
        services[service][f"{side}_side_loss_percent"] = max(
            (lost >= LEAST_LOST, percent) for lost, percent in directions)[1]
    for figures in services.values():
        incomplete, lossy = figures.pop("incomplete"), figures.pop("lossy records")
        figures["flood handshakes"] = incomplete if incomplete >= FLOOD_HANDSHAKES else None
        figures["has loss"] = lossy > 0
    return services


OUTPUTS = {"PostgreSQL": from_postgresql, "Prometheus": from_prometheus,
           "Wireshark": from_wireshark}
