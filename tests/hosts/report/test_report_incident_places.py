"""Incidents of a problem's kind, and in the places that the seeded days do not have."""

import random

import pytest

import problems
from packets import CLIENT, SERVER, Capture, Connection
from reports import report
from tools import TCPBITS, run

MINUTES = 20


def traffic(refuses=lambda client, server: False, seed=1, start=0):
    """Two connections a second. From minute 8 to 13, those that `refuses` picks are refused."""
    capture, dice = Capture(), random.Random(seed)
    for number in range(MINUTES * 120):
        client, server = dice.randrange(20), dice.randrange(16)
        connection = Connection(capture, (f"192.0.2.{client + 100}", 20000 + start + number),
                                (f"198.51.100.{server}", 443), number / 2)
        if 8 <= number / 120 < 13 and refuses(client, server):
            connection.refuse()
        else:
            connection.handshake(problems.LEG[SERVER], problems.LEG[CLIENT]).exchange().close()
    return capture


def incidents(*inputs):
    return [(each["kind"], each["scope"], each["where"], each["first"][14:16])
            for each in report("--incidents", *inputs)]


@pytest.mark.parametrize("refuses, expected", [
    (lambda client, server: False, []),
    (lambda client, server: client == 4, [("refused", "client", "192.0.2.104", "08")]),
    (lambda client, server: 4 <= server < 8,
     [("refused", "server-network", "198.51.100.4/30", "08")]),
    (lambda client, server: client == 4 and server < 6, [])],
    ids=["quiet", "one client", "four servers", "one client now and then"])
def test_places(refuses, expected, tmp_path):
    assert incidents(traffic(refuses).write(tmp_path / "a.pcap")) == expected


@pytest.mark.parametrize("word", ["mtu-black-hole", "no-answer", "middlebox-reset"])
def test_a_problem_is_one_incident_without_its_effects(word, tmp_path):
    capture = traffic()
    for second in range(480, 780, 10):
        problems.SCENES[word](capture, ("198.51.100.3", 443), second, 3)
    [(kind, _, where, first)] = incidents(capture.write(tmp_path / "a.pcap", 128))
    assert (kind, where, first) == (word, "198.51.100.3:443", "08")


def test_one_of_two_probes_in_any_order(tmp_path):
    files = [tmp_path / f"{domain}.ipfix" for domain in (1, 2)]
    for domain, path in enumerate(files, 1):
        capture = traffic(lambda client, server: domain == 2 and (client + server) % 2, domain,
                          5000 * domain)
        run(TCPBITS, "meter", "-r", capture.write(tmp_path / "a.pcap"), "--export", f"file:{path}",
            "--observation-domain", domain)
    assert incidents(*files) == [("refused", "exporter", "2", "08")]
    [forward], [backward] = report("--incidents", *files), report("--incidents", *files[::-1])
    assert {**forward, "command": None} == {**backward, "command": None}
