"""The switch, the drop-in and the template unit, around the real pmacctd."""

import pytest

from installed import prefix_fixture  # noqa: F401
from system import system_fixture  # noqa: F401
from tools import LONGER_THAN_A_TEST, TCPBITS, json_lines, needs_root, read_rows, run, wait_for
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
