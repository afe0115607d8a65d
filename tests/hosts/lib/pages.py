"""Writing the page of tcpbits report --html, and reading it in a browser."""

from exports import Template, ipfix
from tools import ROOT, TCPBITS, json_lines, run

DEMO = ROOT / "pcaps" / "demo.pcap"
# Addresses, ports and protocol; start and end; packets and flags.
ROUTER_FIELDS = [(8, 4), (12, 4), (7, 2), (11, 2), (4, 1), (152, 8), (153, 8), (2, 4), (6, 1)]


def page_of(folder, *arguments, status=0):
    path = folder / "report.html"
    run(TCPBITS, "report", "--html", path, *arguments, status=status)
    return path


def health_of(*arguments):
    return json_lines(run(TCPBITS, "report", "--health", "--json", *arguments).stdout)


def lanes(browser):
    return dict(browser.each("[data-outcome]", "[e.dataset.outcome, +e.dataset.count]"))


def column(browser, label, table="services"):
    """The text of each row's cell, by the row's name."""
    return dict(browser.each(f'#{table} td[data-label="{label}"]', """[
        e.parentNode.cells[0].firstChild.data, e.textContent.trim().replace(/\\s+/g, " ")]"""))


def edges(browser, selector):
    """Left and right of each element."""
    return browser.each(selector, "(r => [r.left, r.right])(e.getBoundingClientRect())")


def router_export(path, starts, fields=(), values=()):
    """One SYN at each time, in seconds since 1970."""
    template = Template(256, ROUTER_FIELDS + list(fields))
    path.write_bytes(ipfix(template.define()) + b"".join(ipfix(template.data([
        "192.0.2.1", "198.51.100.1", 1024 + number, 80, 6, start * 1000, start * 1000, 1, 2,
        *values])) for number, start in enumerate(starts)))
    return path
