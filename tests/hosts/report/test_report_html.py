"""tcpbits report --html, as the real Chromium shows it."""

import os
import re
import shutil

import pytest

from exports import OURS, Template, ipfix
from packets import ACK, CLIENT, EPOCH, RST, Capture, Connection
from pages import DEMO, ROUTER_FIELDS, column, edges, health_of, lanes, page_of, router_export
from problems import SCENES, ask, opened, thinking_tls_server
from tools import EXAMPLES, TCPBITS, run


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return page_of(tmp_path_factory.mktemp("demo"), DEMO)


def test_the_page_says_what_the_text_report_says(browser, tmp_path):
    text = run(TCPBITS, "report", DEMO).stdout
    assert run(TCPBITS, "report", DEMO, "--html", tmp_path / "a.html").stdout == text
    assert run(TCPBITS, "report", DEMO, "--html", "-").stdout == (tmp_path / "a.html").read_text()
    browser.open(tmp_path / "a.html")
    assert browser.each("section", "e.id")[:6] == \
        ["findings", "incidents", "troubles", "timeline", "networks", "services"]
    titles = browser.each(".finding h3", "e.lastChild.data.trim()")
    assert titles == re.findall(r"^(\S+ on \S+), ", text, re.MULTILINE) != []
    assert all(f"    {line}\n" in text for line in browser.each(".finding li"))
    troubles = browser.each(".trouble li",
                            "e.closest('article').children[0].textContent + ': ' + "
                            "e.lastChild.data.trim()")
    assert troubles == re.findall(r"^(\S+:\d+: .*)\.$", text, re.MULTILINE) != []
    assert browser.each("h1") == [
        f"{len(titles)} findings, 4 incidents, and {len(browser.each('.trouble'))} services in "
        "trouble"]


def test_a_named_cause_has_its_word_and_the_reports_evidence(browser, tmp_path):
    capture = Capture()
    for number, scene in enumerate([*SCENES.values(), thinking_tls_server]):
        scene(capture, ("198.51.100.1", 8000 + number), count=4)
    path = capture.write(tmp_path / "in.pcap")
    text = run(TCPBITS, "report", path).stdout
    causes = browser.open(page_of(tmp_path, path)).each(".cause", """[
        e.closest('article').children[0].textContent, e.textContent, e.nextSibling.data]""")
    assert sorted((service, word) for service, word, _ in causes) == \
        [(f"198.51.100.1:{8000 + number}", word) for number, word in enumerate(SCENES)]
    assert all(f"{service}:{evidence}.\n" in text for service, _, evidence in causes)
    slowest = column(browser, "Slowest answer")
    assert (slowest["198.51.100.1:8009"], slowest["198.51.100.1:8006"]) == ("300 ms", "–")


def test_tidy_resets_are_told_apart_and_flag_no_service(browser, tmp_path):
    capture = Capture()
    for connection in opened(capture, ("198.51.100.1", 80), 0, 10, "tidy"):
        ask(connection).send(CLIENT, RST | ACK)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "in.pcap")))
    assert column(browser, "Reset") == {"198.51.100.1:80": "100.0%"}
    assert browser.each(".aside, .flag") == ["10 tidy resets"]


def test_the_page_needs_nothing_else(browser, demo, tmp_path):
    browser.open(demo)
    assert (browser.requests(), browser.errors()) == ([demo.as_uri()], [])
    needy = tmp_path / "needy.html"
    needy.write_text(demo.read_text().replace("<main>", '<main><img src="missing.png">'))
    browser.open(needy).evaluate("1")
    assert (browser.requests(), browser.errors()) != ([needy.as_uri()], [])


def test_each_bar_splits_the_time_as_the_health_table_does(browser, demo):
    slow = max(health_of(DEMO), key=lambda service: service["server_time_us"] or 0)
    times = [slow[key] for key in ("client_leg_us", "server_leg_us", "server_time_us")]
    text = column(browser.open(demo), "Where the time goes")[slow["service"]]
    shown = re.fullmatch(r"client leg (\S+) ms server leg (\S+) ms server (\S+) ms", text).groups()
    assert [float(ms) * 1000 for ms in shown] == pytest.approx(times, rel=0.05)
    row = list(column(browser, "Attempts")).index(slow["service"]) + 1
    browser.each("#services .unfolder", "e.click()")
    widths = [right - left for left, right in edges(browser, f"tr:nth-child({row}) .split i")]
    assert [width / sum(widths) for width in widths] == \
        pytest.approx([time / sum(times) for time in times], abs=0.03)


def test_the_latency_distribution_is_on_a_logarithmic_scale(browser, tmp_path):
    capture = Capture()
    for port, seconds in enumerate([0.001, 0.01, 0.01, 0.01, 1], 40000):
        Connection(capture, ("192.0.2.1", port), ("198.51.100.1", 80)).handshake(seconds, 0)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap")))
    assert column(browser, "Latency") == {"198.51.100.1:80": "handshake10 ms"}
    [(left, right)], (whisker, _, _, median) = edges(browser, ".box"), edges(browser, ".box i")
    assert whisker == pytest.approx([left, right], abs=1)
    assert sum(median) / 2 == pytest.approx(left + (right - left) / 3, abs=1)


def test_the_table_sorts_by_value_with_dashes_last(browser, tmp_path):
    capture = Capture()
    for host, seconds in (9, 0.3), (10, 0.04), (100, 2):
        Connection(capture, ("192.0.2.1", 40000), (f"198.51.100.{host}", 80)).handshake(seconds)
    Connection(capture, ("192.0.2.1", 40000), ("198.51.100.20", 80)).refuse()
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap")))
    for heading, hosts, order in [("Latency", [100, 9, 10, 20], "descending"),
                                  ("Latency", [10, 9, 100, 20], "ascending"),
                                  ("Service", [9, 10, 20, 100], "ascending")]:
        browser.each("#services th button", f"e.textContent == '{heading}' && e.click()")
        assert list(column(browser, "Attempts")) == [f"198.51.100.{host}:80" for host in hosts]
        assert browser.each("[aria-sort]", "[e.firstChild.textContent, e.ariaSort]") == \
            [[heading, order]]


def overflows(browser):
    return browser.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("width", [320, 700, 1220, 1920])
def test_nothing_sticks_out_of_the_window(browser, demo, tmp_path, width):
    capture = Capture()
    for port in range(40000, 40010):
        Connection(capture, ("2001:db8::1", port), ("2001:db8" + 6 * ":ffff", 65535)).refuse()
    for path in demo, page_of(tmp_path, DEMO, capture.write(tmp_path / (200 * "x"))):
        assert not overflows(browser.open(path, width))
    browser.evaluate("document.body.style.minWidth = '2000px'")
    assert overflows(browser)


def luminance(colour):
    """As WCAG defines it."""
    parts = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
    linear = [part / 12.92 if part <= 0.04045 else ((part + 0.055) / 1.055) ** 2.4
              for part in parts]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme, media, dark", [("light", "screen", False),
                                                 ("dark", "screen", True),
                                                 ("dark", "print", False)])
def test_all_text_has_contrast(browser, demo, scheme, media, dark):
    browser.open(demo, scheme=scheme, media=media)
    pairs = browser.each("body, h1, li, td, th button, .quiet, .flag, .badge, .axis, code", """{
        let back = e;
        while (getComputedStyle(back).backgroundColor == "rgba(0, 0, 0, 0)") back = back.parentNode;
        return [getComputedStyle(e).color, getComputedStyle(back).backgroundColor] }""")
    assert (luminance(pairs[0][1]) < 0.5) == dark
    for pair in pairs:
        darker, lighter = sorted(map(luminance, pair))
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5, pair


def test_names_stay_text(browser, tmp_path):
    """The second name also reaches a note, since its file is of an unknown link type."""
    names = ["<img src=x onerror=alert(1)>&amp;\"'{{@script}}", "<b id=bold>\u202e\n\udcff"]
    shutil.copy(EXAMPLES, tmp_path / names[0])
    Capture([(0, bytes(40))], link_type=147).write(tmp_path / names[1])
    run(TCPBITS, "report", "--html", "a.html", names[1], names[0], cwd=tmp_path, text=False)
    browser.open(tmp_path / "a.html")
    shown = f"<b id=bold>\ufffd\ufffd\ufffd, {names[0]}"
    assert browser.each("#inputs, title") == [f"TCP health: {shown}", shown]
    assert any("<b id=bold>" in note for note in browser.each("#notes li"))
    assert browser.each("img, #bold, #inputs", "e.id") == ["inputs"]


def test_an_empty_input_claims_no_health(browser, tmp_path):
    browser.open(page_of(tmp_path, Capture().write(tmp_path / "a.pcap")))
    assert browser.each("h1") == ["No TCP connections in this input"]
    assert browser.each("section", "e.id") == ["findings", "notes"] and browser.errors() == []


def test_a_routers_export_shows_dashes_and_is_scaled_by_its_sampling(browser, tmp_path):
    export = router_export(tmp_path / "a.ipfix", range(EPOCH, EPOCH + 3), [(34, 4)], [10])
    browser.open(page_of(tmp_path, export))
    assert sum(lanes(browser).values()) == 30
    assert "scaled up by their sampling rate" in browser.each("#timeline")[0]
    assert [column(browser, label)["198.51.100.1:80"] for label in
            ("Attempts", "Latency", "Server loss")] == ["~30", "–", "–"]


def test_the_page_stays_small_however_much_is_wrong(browser, tmp_path):
    """Thousands of services with the longest addresses, each with findings and troubles."""
    ours = {"bits": (4, 8), "outcome": (34, 1)}
    template = Template(256, [(27, 16), (28, 16), *ROUTER_FIELDS[2:],
                              *((*field, OURS) for field in ours.values())])
    prefix = "2001:db8" + 5 * ":ffff"
    path = tmp_path / "a.ipfix"
    path.write_bytes(ipfix(template.define()) + b"".join(ipfix(template.data(*(
        [f"{prefix}:{0x1000 + outcome:x}", f"{prefix}:{0xF000 + host:x}", 40000 + outcome, 65535,
         6, *2 * [(EPOCH + host) * 1000], 1, 3, 0x8003, outcome] for outcome in range(1, 14))))
        for host in range(2000)))
    page = page_of(tmp_path, path, "--top", "0", "--trouble-failures", "1")
    assert 200_000 < page.stat().st_size < 2_000_000
    browser.open(page)
    assert len(browser.each("#services tbody tr")) == 250
    assert "And 1,750 quieter services" in browser.each("#services")[0]
    assert len(browser.each(".mark")) == len(browser.each(".finding")) > 12
    assert browser.each("#findings details", "e.open") == [False]
    browser.call("Page.printToPDF", pageRanges="1")
    assert browser.each("#findings details", "e.open") == [True]


def test_a_quiet_service_in_trouble_keeps_its_row(browser, tmp_path):
    capture = Capture()
    for port in range(40000, 40010):
        Connection(capture, ("192.0.2.1", port), ("198.51.100.1", 80)).handshake().close()
        if port % 2:
            Connection(capture, ("192.0.2.1", port), ("198.51.100.3", 80)).refuse()
            Connection(capture, ("192.0.2.1", port), ("198.51.100.2", 80)).handshake().close()
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap"), "--top", "1"))
    assert column(browser, "Refused") == {"198.51.100.1:80": "0.0%", "198.51.100.3:80": "100.0%"}


def test_a_page_of_damaged_input_says_so(browser, demo, tmp_path):
    assert browser.open(demo).each(".caveat") == []
    path = tmp_path / "a.pcap"
    path.write_bytes(DEMO.read_bytes()[:-5])
    [caveat] = browser.open(page_of(tmp_path, path, status=1)).each(".caveat")
    assert "could not be read" in caveat


def test_the_page_replaces_an_earlier_one_but_no_input(tmp_path):
    path = shutil.copy(EXAMPLES, tmp_path)
    assert "would overwrite" in run(TCPBITS, "report", tmp_path, "--html", path, status=1).stderr
    assert os.path.getsize(path) == EXAMPLES.stat().st_size
    assert page_of(tmp_path, DEMO).read_text() != page_of(tmp_path, tmp_path).read_text()


@pytest.mark.parametrize("path, message", [("/nonexistent/a.html", "/nonexistent"),
                                           ("/dev/full", "No space left")])
def test_a_page_that_cannot_be_written_is_an_error(path, message):
    assert message in run(TCPBITS, "report", EXAMPLES, "--html", path, status=1).stderr


@pytest.mark.parametrize("services", [12, 120])
def test_troubles_are_ranked_and_cut_as_in_the_text(browser, tmp_path, services):
    """The busiest services refuse the fewest."""
    capture = Capture()
    for host in range(1, services + 1):
        refused = 5 + host % 12
        for number in range(refused + 12 - host % 12 + (12 - host % 12) // 2):
            connection = Connection(capture, (f"10.0.{host}.{number}", 40000),
                                    (f"198.51.100.{host}", 80), number)
            connection.refuse() if number < refused else connection.handshake().close()
    path = capture.write(tmp_path / "a.pcap")
    in_text = re.findall(r"^(\S+:80): ", run(TCPBITS, "report", path).stdout, re.MULTILINE)
    assert browser.open(page_of(tmp_path, path)).each(".trouble h3") == in_text
    assert len(in_text) == 10 and in_text[0] == "198.51.100.11:80"
    assert ("services in trouble" in browser.each("h1")[0]) == (services == 12)
