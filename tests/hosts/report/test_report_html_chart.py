"""The page's chart of connections, latency and loss over time."""

import pytest

from packets import ACK, CLIENT, EPOCH, PSH, RST, SERVER, SYN, Capture, Connection
from pages import DEMO, edges, health_of, lanes, page_of, router_export
from problems import ask, opened, tell
from reports import shed_record
from stores import HOUR, between, store, talks
from tools import EXAMPLES
from traffic import flood

SERVICE = ("198.51.100.1", 443)


def test_the_chart_counts_every_connection_by_outcome(browser, tmp_path):
    expected = {}
    for service in health_of(DEMO):
        for word, count in service["outcomes"].items():
            expected[word] = expected.get(word, 0) + count
    assert lanes(browser.open(page_of(tmp_path, DEMO))) == \
        {word: count for word, count in expected.items() if count}
    tallest = dict(sorted(browser.each(".total .plot i", "[e.style.left, parseInt(e.title)]")))
    assert sum(tallest.values()) == sum(expected.values())


def test_attempts_that_were_shed_have_a_row_and_a_finding(browser, tmp_path):
    (tmp_path / "shed.ipfix").write_bytes(shed_record(50000, 10, 20))
    browser.open(page_of(tmp_path, EXAMPLES, tmp_path / "shed.ipfix"))
    assert lanes(browser)["shed"] == 50000
    bars = edges(browser, "[data-outcome=shed] i")
    assert [bars[0][0], bars[-1][1]] == pytest.approx(edges(browser, ".mark")[-1], abs=10)


def test_a_finding_is_marked_above_its_connections(browser, tmp_path):
    calm = Capture()
    for start in 0, 100:
        Connection(calm, ("192.0.2.1", 40000 + start), ("198.51.100.2", 80),
                   start).handshake().close()
    browser.open(page_of(tmp_path, calm.write(tmp_path / "calm.pcap"),
                         flood(tmp_path / "flood.pcap", 1000, start=20, gap=0.01)))
    [(left, right)], [mark] = edges(browser, ".total .plot"), edges(browser, ".mark")
    bars = edges(browser, "[data-outcome=unanswered] i")
    second = (right - left) / 101
    assert mark == pytest.approx([left + 20 * second, left + 30 * second], abs=1)
    assert [bars[0][0], bars[-1][1]] == pytest.approx(mark, abs=1)
    assert browser.each(".mark", "document.querySelector(e.hash).children[0].textContent") == \
        ["1 syn-flood on 198.51.100.1:80"]


@pytest.mark.parametrize("starts, step, drawn", [
    ([EPOCH + 60 * number for number in range(10_000)], "3 hours", 10_000),
    ([EPOCH + 86400 * 300 * number for number in range(20)], "64 days", 20),
    ([5, EPOCH, EPOCH + 100, 2**50], "1 second", 2)], ids=["a week", "years", "unset clocks"])
def test_the_bars_fit_the_time_that_the_input_covers(browser, tmp_path, starts, step, drawn):
    browser.open(page_of(tmp_path, router_export(tmp_path / "a.ipfix", starts)))
    [text] = browser.each("#timeline")
    assert f"stands for {step}." in text and sum(lanes(browser).values()) == drawn
    assert ("Not drawn" in text) == (drawn < len(starts))
    assert len(browser.each(".axis span")) >= 3


def tips(browser, selector):
    """What each bar says, by its time."""
    return {tip.split(" from ")[1]: tip.split(" from ")[0]
            for tip in browser.each(selector, "e.title")}


def test_only_failures_are_hatched(browser, tmp_path):
    capture = Capture()
    for connection in opened(capture, SERVICE, 0, 10, "tidy"):
        ask(connection).send(CLIENT, RST | ACK)
    for connection in opened(capture, SERVICE, 20, 3, "gave up"):
        tell(ask(connection), CLIENT, 80).send(CLIENT, RST | ACK, after=5)
    Connection(capture, ("192.0.2.1", 40000), SERVICE, 100).send(CLIENT, SYN, after=0)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap")))
    assert lanes(browser) == {"client-reset": 13, "connecting": 1}
    assert tips(browser, ".total .plot .failed") == {"00:00:20": "3"}
    assert tips(browser, "[data-outcome] .failed") == {"00:00:20": "3"}
    assert browser.each("[data-outcome] .quiet") == ["1 (1 cut off), peak 1",
                                                     "13 (10 tidy), peak 10"]


def test_each_latency_has_its_row_with_the_median_and_the_tail(browser, tmp_path):
    capture = Capture()
    for start, slow in (0, 0), (3000, 4), (6000, 40):
        for number, connection in enumerate(opened(capture, SERVICE, start, 40, "")):
            tell(connection, CLIENT, 80)
            tell(connection, SERVER, 200, after=0.5 if number < slow else 0.02)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap")))
    assert tips(browser, '[data-figure="server time"] .other') == {
        "00:00": "median 20 ms, 95th percentile 20 ms,",
        "00:50": "median 20 ms, 95th percentile 500 ms,",
        "01:40": "median 500 ms, 95th percentile 500 ms,"}
    assert browser.each('[data-figure="server time"] i', "parseFloat(e.style.height)") == \
        pytest.approx([4, 4, 100, 4, 100, 100])
    for leg, time in ("client leg", "10 ms"), ("server leg", "2 ms"):
        assert set(tips(browser, f'[data-figure="{leg}"] i').values()) == \
            {f"median {time}, 95th percentile {time},"}


def test_a_long_connections_loss_and_latency_are_where_they_happened(browser, tmp_path):
    capture = Capture()
    [connection] = opened(capture, SERVICE, 0, 1, "")
    while connection.time < 6000:
        bad = 3000 <= connection.time < 3600
        tell(connection, CLIENT, 80, after=2)
        connection.send(SERVER, PSH | ACK, 200, after=0.3 if bad else 0.02)
        if bad:
            connection.send(SERVER, PSH | ACK, 200, shift=-200, after=0.25)
        connection.send(CLIENT, ACK, after=0.01)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap"), "--active-timeout", 60))
    lost = tips(browser, '[data-figure="client side"] i')
    waits = tips(browser, '[data-figure="server time"] i')
    assert len(lost) >= 99 <= len(waits)
    for times in ([time for time, tip in lost.items() if not tip.startswith("0%")],
                  [time for time, tip in waits.items() if tip != "median 20 ms"]):
        assert "00:49" <= min(times) <= "00:50" and "00:59" <= max(times) <= "01:00"
    assert (lost["00:55"][:4], waits["00:55"]) == ("50%,", "median 300 ms")
    assert {tip[:3] for tip in tips(browser, '[data-figure="server side"] i').values()} == {"0%,"}


def test_records_without_latency_or_loss_have_no_such_rows(browser, tmp_path):
    assert len(browser.open(page_of(tmp_path, DEMO)).each("[data-figure]")) == 5
    export = router_export(tmp_path / "a.ipfix", range(EPOCH, EPOCH + 3))
    assert browser.open(page_of(tmp_path, export)).each("[data-figure], .group") == []


def test_a_stopped_probe_leaves_a_gap_and_a_quiet_one_does_not(browser, tmp_path):
    first, second = range(0, HOUR + 1, 30), range(3 * HOUR, 4 * HOUR - 30, 30)
    store(tmp_path / "quiet", talks([*first, *second]))
    store(tmp_path / "stopped", talks(first))
    store(tmp_path / "stopped", talks(second))
    assert browser.open(page_of(tmp_path, tmp_path / "quiet")).each(".gap, .caveat") == []
    browser.open(page_of(tmp_path, tmp_path / "stopped"))
    [(left, right)], hour = edges(browser, ".total .plot"), 1 / 4
    assert edges(browser, ".gap") == 2 * [pytest.approx(
        [left + hour * (right - left), left + 3 * hour * (right - left)], abs=2)]
    assert "no records from 2026-01-01 01:00:00 to 03:00:00 UTC" in browser.each(".caveat")[0]
    assert browser.each("h1") == ["Nothing stands out in what these records show"]


def test_the_chart_shows_that_the_records_end_before_the_period(browser, tmp_path):
    store(tmp_path / "store", talks(range(0, 2 * HOUR, 30)))
    browser.open(page_of(tmp_path, tmp_path / "store", *between(0, 1000 * HOUR)))
    [(left, right)] = edges(browser, ".total .plot")
    assert edges(browser, "#gaps .gap") == [pytest.approx([right - (right - left) / 3, right],
                                                          abs=30)]


def test_an_empty_period_says_when_there_are_records(browser, tmp_path):
    store(tmp_path / "store", talks(range(0, HOUR, 30)))
    browser.open(page_of(tmp_path, tmp_path / "store", *between(5 * HOUR, 6 * HOUR)))
    assert browser.each("h1") == ["No TCP connections in this period"]
    assert "records are from 2026-01-01 00:00:00 to 00:59:30" in browser.each("header")[0]
    assert browser.each("section", "e.id") == ["notes"] and len(browser.each(".caveat")) == 1


def test_an_ack_that_waits_for_a_slow_answer_is_no_slow_leg(browser, tmp_path):
    capture = Capture()
    [connection] = opened(capture, SERVICE, 0, 1, "")
    while connection.time < 600:
        connection.send(CLIENT, PSH | ACK, 80, after=2)
        tell(connection, SERVER, 200, after=0.032 if connection.time > 300 else 0.012)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap"), "--active-timeout", 60))
    waits = tips(browser, '[data-figure="server time"] i')
    assert (waits["00:03:00"], waits["00:08:00"]) == ("median 10 ms", "median 30 ms")
    assert set(tips(browser, '[data-figure="server leg"] i').values()) == {"median 2 ms"}
