"""The switch, the drop-in and the template unit, around the real pmacctd."""

import contextlib
import re

import pytest

from daemons import static_pmacctd
from installed import prefix_fixture  # noqa: F401
from system import system_fixture  # noqa: F401
from tools import (LONGER_THAN_A_TEST, TCPBITS, background, json_lines, needs_root, read_rows, run,
                   wait_for)
from traffic import packets_metered

pytestmark = needs_root
LINK = "etc/systemd/system/pmacctd.service.d/tcpbits.conf"


def records(folder):
    return json_lines(run(TCPBITS, "dump", "--json", "--flows-only", "--origin",
                          *sorted(folder.glob("*.ipfix"))).stdout)


def tcp_packets(totals):
    return sum(row["PACKETS"] for row in read_rows(totals) if row["PROTOCOL"] == "tcp")


def log_often(config, log):
    """The module's log then tells when pmacctd has read a test's packets."""
    config.write_text(f"{config.read_text()}log-file: {log}\nstats-interval: 0.1\n")


def await_packets(count, *logs):
    wait_for(lambda: sum(map(packets_metered, logs)) == count, "pmacctd to read every packet")


def test_systemd_accepts_the_units(system):
    system.switch("on")
    verify = "systemd-analyze", "verify", "pmacctd.service", "tcpbits-pmacctd@1.service"
    result = system.run(*verify)
    assert result.stdout + result.stderr == ""
    # It does read both files.
    for name, key in ("drop-in.conf", "WrongOne"), ("tcpbits-pmacctd@.service", "WrongTwo"):
        with open(next(system.prefix.rglob(name)), "a") as unit:
            print(f"{key}=yes", file=unit)
        assert key in system.run(*verify, status=None).stderr


def test_on_and_off(system):
    assert system.switch("status", status=3).stdout == "off\n"
    system.switch("on")
    system.switch("on")
    assert system.switch("status").stdout == "on\n"
    assert (system.root / LINK).is_symlink()
    system.switch("off")
    system.switch("off")
    assert list((system.root / "etc/systemd/system").iterdir()) == []
    assert "Usage" in system.switch("on", "--now", status=2).stderr


def test_a_bad_config_is_refused(system):
    (system.prefix / "etc/tcpbits/tcpbits.conf").write_text("lingr: 3\n")
    assert 'tcpbits.conf:1: unknown key "lingr"' in system.switch("on", status=1).stderr
    system.switch("status", status=3)


@pytest.mark.parametrize("in_unit", [False, True])
def test_a_pmacctd_with_its_own_libpcap_is_refused(system, tmp_path, in_unit):
    program = static_pmacctd(tmp_path if in_unit else system.root, wholly=in_unit)
    if in_unit:
        (system.root / LINK).parent.mkdir()
        (system.root / LINK).with_name("override.conf").write_text(
            f"[Service]\nExecStart=\nExecStart={program} -f /etc/pmacct/pmacctd.conf\n")
    assert f"{program} has libpcap linked statically" in system.switch("on", status=1).stderr
    system.switch("status", status=3)


def test_without_a_unit_there_is_nothing_to_switch(system):
    result = system.run("env", f"SYSTEMD_UNIT_PATH={system.prefix}/lib/systemd/system",
                        system.prefix / "sbin/tcpbits-switch", "on", status=1)
    assert "there is no pmacctd.service" in result.stderr
    system.switch("status", status=3)


def test_the_operators_own_drop_in_is_left_alone(system):
    (system.root / LINK).parent.mkdir()
    (system.root / LINK).write_text("[Service]\n")
    for state in "on", "off":
        assert "is not ours" in system.switch(state, status=1).stderr
    assert (system.root / LINK).read_text() == "[Service]\n"


@pytest.mark.parametrize("arguments, active, expected", [
    (["on"], True, ["daemon-reload", "restart"]),
    (["off"], True, ["stop", "daemon-reload", "restart"]),
    (["on"], False, ["daemon-reload"]),
    (["off", "--no-restart"], True, ["daemon-reload"])])
def test_only_a_running_service_is_restarted(system, arguments, active, expected):
    system.switch("on")
    (system.root / "run/systemd/system").mkdir(parents=True)
    systemctl, calls = system.root / "systemctl", system.root / "calls"
    systemctl.write_text(f"#!/bin/sh\ncase $* in *is-active*) exit {0 if active else 3}; esac\n"
                         f'echo "$1" >>{calls}\n')
    systemctl.chmod(0o755)
    system.switch(*arguments)
    assert calls.read_text().split() == expected


def test_the_distributions_service_gives_records_when_on(system, network):
    (system.root / "etc/pmacct/pmacctd.conf").write_text(
        "daemonize: true\npidfile: /run/pmacctd.pid\npcap_interface: veth\nplugins: print\n"
        f"aggregate: proto\nprint_refresh_time: {LONGER_THAN_A_TEST}\nprint_output: csv\n"
        "print_output_file: /run/totals.csv\n")
    log_often(system.prefix / "etc/tcpbits/tcpbits.conf", system.root / "module.log")
    system.switch("on")
    with system.service("pmacctd.service", "run/pmacctd.pid"):
        network.connect(40001, listening=False)
        await_packets(2, system.root / "module.log")
    assert tcp_packets(system.root / "run/totals.csv") == 2
    (record,) = records(system.root / "var/lib/tcpbits")
    assert (record["sourceTransportPort"], record["tcpConnectionTrackingBits"]) == (40001, 33040)


def test_instances_share_an_interface_and_no_file(system, network):
    config = system.prefix / "etc/tcpbits/fanout-pmacctd.conf"
    config.write_text(config.read_text().replace("interface: lo", "interface: veth")
                      .replace("time: 60", f"time: {LONGER_THAN_A_TEST}"))
    log_often(system.prefix / "etc/tcpbits/fanout.conf", "module.log")
    folders = [system.root / "var/lib/tcpbits" / number for number in "12"]
    ports = list(range(40000, 40040))
    with system.service("tcpbits-pmacctd@1.service", "run/tcpbits/1/pmacctd.pid"), \
            system.service("tcpbits-pmacctd@2.service", "run/tcpbits/2/pmacctd.pid"):
        for port in ports:
            network.connect(port, listening=False)
        await_packets(2 * len(ports), *(folder / "module.log" for folder in folders))
    assert sum(tcp_packets(folder / "totals.csv") for folder in folders) == 2 * len(ports)
    shares = [records(folder) for folder in folders]
    assert [{record["origin"]["domain"] for record in share} for share in shares] == [{1}, {2}]
    assert sorted(record["sourceTransportPort"] for share in shares for record in share) == ports


def test_the_node_exporter_shows_every_instance_and_the_service(system, network):
    """With the shipped lines for prometheus-file. The service and instance 1 both have domain 1."""
    configs = system.prefix / "etc/tcpbits"
    folder = system.root / "var/lib/prometheus/node-exporter"
    folder.mkdir(parents=True)
    for config in configs / "fanout.conf", configs / "tcpbits.conf":
        config.write_text(config.read_text().replace("!prometheus-file", "prometheus-file")
                          + "stats-interval: 0.1\n")
    keys = (configs / "fanout-pmacctd.conf").read_text().replace("face: lo", "face: veth") \
        .replace("time: 60", f"time: {LONGER_THAN_A_TEST}")
    (configs / "fanout-pmacctd.conf").write_text(keys)
    (system.root / "etc/pmacct/pmacctd.conf").write_text(
        "daemonize: true\npidfile: /run/pmacctd.pid\n" + keys.replace("totals", "/run/totals"))
    system.switch("on")
    address = "127.0.0.1:9100"  # in the test's own network namespace

    def refusals():
        page = run("curl", "-sS", "--noproxy", "*", f"http://{address}/metrics").stdout
        assert "node_textfile_scrape_error 0" in page
        return [int(count) for count in
                re.findall(r'^tcpbits_service_events_total{.*"refused".*} (\d+)', page, re.M)
                if count != "0"]

    with background(["prometheus-node-exporter", "--collector.disable-defaults",
                     "--collector.textfile", f"--collector.textfile.directory={folder}",
                     f"--web.listen-address={address}"], system.root / "log", ready="Listening"):
        for order, ports in ("12", range(40000, 40040)), ("21", range(41000, 41030)):
            with contextlib.ExitStack() as stack:
                for number in order:
                    stack.enter_context(system.service(f"tcpbits-pmacctd@{number}.service",
                                                       f"run/tcpbits/{number}/pmacctd.pid"))
                stack.enter_context(system.service("pmacctd.service", "run/pmacctd.pid"))
                for port in ports:
                    network.connect(port, listening=False)
                wait_for(lambda: sum(refusals()) == 2 * len(ports), "every refusal")
                assert len(refusals()) == 3
            assert sorted(path.name for path in folder.iterdir()) == \
                ["tcpbits-fanout-2.prom", "tcpbits-fanout.prom", "tcpbits.prom"]
            for pidfile in (system.root / "run").rglob("pmacctd.pid*"):
                pidfile.unlink()
