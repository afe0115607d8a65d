# SPDX-License-Identifier: GPL-2.0-or-later
"""Incidents that are hidden in seeded days must be named once each, and no others."""

import json
import random
import subprocess
from datetime import datetime, timezone

import pytest

from tools import BUILD, TCPBITS

MIDNIGHT = datetime(2026, 3, 2, tzinfo=timezone.utc)
AMOUNTS = {"refused": 60, "incomplete": 35, "reset": 50, "client-side-loss": 12,
           "server-side-loss": 12, "slow-server": 200, "slow-client-leg": 60,
           "slow-server-leg": 60}


@pytest.fixture
def report_day():
    def report(seed, hidden, *options, ipv6=0):
        capture = subprocess.run(
            [BUILD / "day", f"--seed={seed}", "--connections=20000", "--hours=1",
             f"--ipv6={ipv6}", *hidden], stdout=subprocess.PIPE, check=True).stdout
        out = subprocess.run([TCPBITS, "report", "--json", *options, "-"],
                             input=capture, stdout=subprocess.PIPE, check=True).stdout
        return [json.loads(line) for line in out.splitlines()]
    return report


def minute(text):
    return (datetime.fromisoformat(text.replace("Z", "+00:00")) - MIDNIGHT).total_seconds() / 60


def places(ipv6):
    server = "2001:db8:ffff::1" if ipv6 else "198.18.0.1"
    return [("all,0", "all", None), ("vlan,11", "vlan", "11"), ("server,0", "server", server),
            ("service,1", "service", f"[{server}]:8080" if ipv6 else f"{server}:8080"),
            ("branch,3", "client-network", "2001:db8:17::/48" if ipv6 else "10.23.0.0/23")]


@pytest.mark.parametrize("seed", range(6))
def test_each_hidden_incident_is_named_once(report_day, seed):
    dice, ipv6 = random.Random(seed), seed % 2
    hidden = {kind: (dice.choice(places(ipv6)), dice.randrange(45), dice.randrange(8, 15))
              for kind in dice.sample(sorted(AMOUNTS), 4)}
    found = report_day(seed, [f"{kind},{place[0]},{start},{length},{AMOUNTS[kind]}"
                              for kind, (place, start, length) in hidden.items()],
                       "--incidents", ipv6=100 * ipv6)
    assert sorted(each["kind"] for each in found) == sorted(hidden)
    for each in found:
        place, start, length = hidden[each["kind"]]
        assert (each["scope"], each["where"]) == place[1:]
        assert minute(each["first"]) == pytest.approx(start, abs=3)
        assert minute(each["last"]) == pytest.approx(start + length, abs=3)
    counts = [each["connections"] for each in found]
    assert counts == sorted(counts, reverse=True)


@pytest.mark.parametrize("seed", range(3))
def test_a_quiet_day_has_none(report_day, seed):
    assert report_day(seed, [], "--incidents", ipv6=30) == []


def test_two_branches_of_a_vlan_are_not_the_vlan(report_day):
    found = report_day(1, ["refused,branch,0,20,10,50", "refused,branch,6,20,10,50"], "--incidents")
    assert sorted(each["where"] for each in found) == ["10.20.0.0/23", "10.26.0.0/23"]


def test_a_worse_branch_is_not_lost_within_its_vlan(report_day):
    found = report_day(1, ["refused,vlan,10,5,45,10", "refused,branch,3,20,8,70"], "--incidents")
    assert sorted(each["where"] for each in found) == ["10", "10.23.0.0/23"]


def test_loss_all_day_is_judged_against_peers(report_day):
    [found] = report_day(1, ["client-side-loss,branch,3,0,60,3"], "--incidents")
    assert found["where"] == "10.23.0.0/23" and "elsewhere" in found["text"]
    assert found["measured"] == pytest.approx(3, rel=0.3)


def test_a_slow_path_replaces_the_slow_handshakes_behind_it(report_day):
    assert report_day(1, ["slow-server-leg,all,0,30,10,80"]) == []
    [finding] = report_day(1, ["slow-server-leg,service,0,30,1,80"])
    assert finding["finding"] == "slow-handshake"
