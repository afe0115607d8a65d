"""The page's table of client networks, and its search box."""

import pytest

from packets import ACK, CLIENT, FIN, PSH, SERVER, Capture, Connection
from pages import column, page_of
from problems import tell

WEB, WEB6, DATABASE = ("198.51.100.1", 443), ("2001:db8:f::1", 443), ("198.51.100.10", 5432)


def visit(capture, host, count, server=WEB, leg=0.01, lossy=0):
    """In the first `lossy` connections, one of ten answers is lost beyond the tap."""
    for number in range(count):
        connection = Connection(capture, (host, 40000 + number), server, number)
        connection.handshake(0.002, leg)
        for answer in range(10):
            tell(connection, CLIENT, 80).send(SERVER, PSH | ACK, 200)
            if answer == 5 and number < lossy:
                connection.send(SERVER, PSH | ACK, 200, shift=-200, after=0.3)
            connection.send(CLIENT, ACK, after=leg)
        connection.send(CLIENT, FIN | ACK).send(SERVER, FIN | ACK).send(CLIENT, ACK, after=leg)


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    capture = Capture()
    visit(capture, "10.1.0.1", 100)
    visit(capture, "10.2.0.1", 1, lossy=1)
    visit(capture, "10.7.0.1", 40, lossy=40)
    visit(capture, "10.7.1.1", 40, lossy=20)
    visit(capture, "2001:db8:7:1::1", 20, WEB6, leg=0.15)
    for port in range(40000, 40030):
        Connection(capture, ("10.10.0.1", port), DATABASE).refuse()
    return capture.write(tmp_path_factory.mktemp("sites") / "sites.pcap")


def shown(browser, selector):
    return [name for name in browser.each(
        selector, "e.checkVisibility() && e.querySelector('th, h3').firstChild.data") if name]


def search(browser, text):
    return browser.type("#search input", text)


def test_the_worst_network_comes_first_and_none_is_blamed_for_a_server(browser, sites, tmp_path):
    browser.open(page_of(tmp_path, sites))
    assert list(column(browser, "What stands out", "networks").items()) == [
        ("10.7.0.0/24", "9.1% lost between the tap and the clients"),
        ("10.7.1.0/24", "4.8% lost between the tap and the clients"),
        ("2001:db8:7::/48", "a round trip between the tap and the clients takes 150 ms"),
        ("10.1.0.0/24", ""), ("10.10.0.0/24", ""), ("10.2.0.0/24", "")]
    assert column(browser, "Completed", "networks")["10.10.0.0/24"] == "0.0%"
    browser.each("#networks th button", "e.textContent == 'Network' && e.click()")
    assert shown(browser, "#networks tbody tr")[:5] == \
        [f"10.{part}.0/24" for part in ("1.0", "2.0", "7.0", "7.1", "10.0")]


def test_the_worst_are_kept_however_many_are_busier(browser, tmp_path):
    capture = Capture()
    for number in range(60):
        visit(capture, f"10.0.{number}.1", 3 if number == 41 else 4, leg=0.2 if number == 41 else
              0.01 + number / 1000)
    browser.open(page_of(tmp_path, capture.write(tmp_path / "a.pcap"), "--top", 12))
    worst = [f"10.0.{number}.0/24" for number in (41, *range(59, 48, -1))]
    assert shown(browser, "#networks tbody tr") == worst[:10]
    browser.each("#networks .unfolder", "e.click()")
    assert shown(browser, "#networks tbody tr") == worst
    assert "And 48 more networks" in browser.each("#networks .unlisted")[0]


@pytest.mark.parametrize("text, networks, services", [
    ("10.7.1.77", ["10.7.1.0/24"], []),
    ("10.7.0.0/22", ["10.7.0.0/24", "10.7.1.0/24"], []),
    ("2001:DB8:7:0::5", ["2001:db8:7::/48"], []),
    ("2001:db8:f::1", [], ["[2001:db8:f::1]:443"]),
    ("198.51.100.1", [], ["198.51.100.1:443"]),
    (":5432", [], ["198.51.100.10:5432"]),
    ("10.7 4.8%", ["10.7.1.0/24"], []),
    ("192.0.2.1", [], [])])
def test_the_search_finds_words_and_what_holds_an_address(browser, sites, tmp_path, text, networks,
                                                          services):
    search(browser.open(page_of(tmp_path, sites)), text)
    assert shown(browser, "#networks tbody tr") == networks
    assert shown(browser, "#services tbody tr") == shown(browser, ".trouble") == services
    assert browser.each("[role=status]")[0].startswith("Nothing") == (networks == services)
    search(browser, " ")
    assert len(shown(browser, "tbody tr")) == 9 and browser.errors() == []


def test_without_scripts_all_is_there_but_the_search_box(browser, sites, tmp_path):
    page = page_of(tmp_path, sites)
    box = "e.checkVisibility()"
    assert browser.open(page).each("#search", box) == [True]
    with_scripts = shown(browser, ".trouble, tbody tr")
    assert browser.open(page, scripts=False).each("#search", box) == [False]
    assert shown(browser, ".trouble, tbody tr") == with_scripts != []


def test_networks_and_services_have_their_names_as_text(browser, sites, tmp_path):
    lyon, orders = "Lyon <b id=bold>& {{@script}}", "orders <img src=x>"
    names = tmp_path / "networks"
    names.write_text(f"10.7.0.0/24,{lyon}\n10.7.1.0/24,{lyon}\n198.51.100.10:5432,{orders}\n")
    browser.open(page_of(tmp_path, sites, "--networks", names))
    assert list(column(browser, "Attempts", "networks").items())[0] == (lyon, "80")
    assert browser.each("#networks .aside") == ["10.7.0.0/24, 10.7.1.0/24"]
    assert browser.each(".given") == 2 * [f" {orders}"] and browser.each("#bold, img") == []
    for text in "lyon", "10.7.1.9":
        assert shown(search(browser, text), "tbody tr") == [lyon]
    assert shown(search(browser, "ORDERS"), ".trouble, tbody tr") == 2 * ["198.51.100.10:5432"]


def test_a_selection_by_outcome_claims_neither_health_nor_trouble(browser, sites, tmp_path):
    browser.open(page_of(tmp_path, sites, "--outcome", "closed", "--client", "10.7.0.0/24"))
    assert browser.each("h1") == ["40 selected connections"] and browser.each(".flag") == []
    assert browser.each("#loss .lane .quiet") == ["scale to 18%", "scale to 1%"]
    browser.open(page_of(tmp_path, sites, "--client", "192.0.2.1"))
    assert browser.each("h1") == ["No TCP connections match the selection"]
