"""The incidents on the page."""

import re

import pytest

from packets import CLIENT, SERVER, Capture, Connection
from pages import edges, page_of
from problems import tell
from tools import TCPBITS, json_lines, run

REFUSING, SLOW, SOUND = (("198.51.100.1", 443), ("203.0.113.2", 5432), ("198.51.100.3", 80))


@pytest.fixture(scope="module")
def hour(tmp_path_factory):
    """One service refuses from minute 10 to 18, and another is slow from minute 40 to 45."""
    capture = Capture()
    for start in range(0, 3600, 3):
        for server in REFUSING, SLOW, SOUND:
            client = (f"10.{start % 7}.0.{1 + start % 199}", 30000 + start)
            connection = Connection(capture, client, server, start)
            if server == REFUSING and 600 <= start < 1080:
                connection.refuse()
                continue
            tell(connection.handshake(0.002, 0.01), CLIENT, 80)
            slow = server == SLOW and 2400 <= start < 2700
            tell(connection, SERVER, 200, after=0.4 if slow else 0.01).close()
    return capture.write(tmp_path_factory.mktemp("hour") / "an hour.pcap")


def test_incidents_follow_the_findings_with_the_reports_words(browser, hour, tmp_path):
    incidents = json_lines(run(TCPBITS, "report", "--incidents", "--json", hour).stdout)
    assert [incident["kind"] for incident in incidents] == ["refused", "slow-server"]
    browser.open(page_of(tmp_path, hour))
    assert browser.each("section", "e.id")[:2] == ["findings", "incidents"]
    assert browser.each("h1")[0].startswith("2 incidents")
    assert browser.each(".incident p") == [incident["text"] for incident in incidents]
    assert browser.each(".incident code") == [incident["command"] for incident in incidents]
    assert browser.open(page_of(tmp_path, hour, "--health")).each(".incident, .mark") == []


def test_an_incident_is_marked_on_the_time_line(browser, hour, tmp_path):
    browser.open(page_of(tmp_path, hour))
    [(left, right)] = edges(browser, ".total .plot")
    minute = (right - left) / 60
    assert edges(browser, ".mark") == [
        pytest.approx([left + first * minute, left + last * minute], abs=minute)
        for first, last in [(10, 18), (40, 45)]]
    assert browser.each(".mark", "document.querySelector(e.hash).id") == \
        ["incident-1", "incident-2"]


def test_the_small_chart_rises_above_the_usual_in_the_incidents_period(browser, hour, tmp_path):
    browser.open(page_of(tmp_path, hour))
    for card in "#incident-1", "#incident-2":
        around, during = ([int(height) for height in re.findall(r"V(\d+)", path)]
                          for path in browser.each(f"{card} path", "e.getAttribute('d')"))
        [usual] = browser.each(f"{card} .series .usual", "parseFloat(e.style.bottom)")
        assert min(during[1:-1]) > 50 and around != []
        assert around == pytest.approx(len(around) * [usual], abs=3)
        assert edges(browser, f"{card} path.during")[0] == \
            pytest.approx(edges(browser, f"{card} .period")[0], abs=12)
    assert browser.each("#incident-1 figcaption span")[:2] == [" 100% then", " 0% usual"]


def test_the_search_keeps_the_incidents_of_a_place(browser, hour, tmp_path):
    browser.open(page_of(tmp_path, hour)).type("#search input", "203.0.113.2")
    assert browser.each(".incident", "e.checkVisibility()") == [False, True]


def test_a_command_with_too_many_files_is_not_cut_short(browser, hour, tmp_path):
    others = [Capture().write(tmp_path / f"{number:050}.pcap") for number in range(20)]
    commands = browser.open(page_of(tmp_path, hour, *others)).each(".incident code")
    assert commands and all(command.endswith(" FILE...") for command in commands)
