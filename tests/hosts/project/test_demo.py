"""The README's first command."""

import os
import re

from packets import Capture
from pages import DEMO
from tools import BUILD, ROOT, TCPBITS, json_lines, run


def demo(*capture, **options):
    return run(ROOT / "scripts/demo", *capture, env=dict(os.environ, TCPBITS_BUILD=BUILD),
               timeout=600, **options)


def test_the_demo_tells_what_its_capture_holds_as_the_readme_shows():
    (BUILD / "demo.html").unlink(missing_ok=True)
    output = demo().stdout
    assert output.endswith("/demo.html\n")
    assert "of which 4 ms is network" in (BUILD / "demo.html").read_text()
    # As make_demo.py builds them: 9 refusals, 24 lost segments, and 8 black holes with 5 repeats.
    for line in [r"198.51.100.40:5432 +refused: 9$", r"198.51.100.30:443 +mtu-black-hole: 8$",
                 r"198.51.100.10 +repeat: 24$", r"198.51.100.30 +repeat: 40$",
                 r"^10.1.0.\d+:\d+ +198.51.100.10:445 +closed ", r"^nfacctd stored 570 connections",
                 r"^syn-flood on 198.51.100.1:80", r"^slowloris on 198.51.100.1:80"]:
        assert re.search(line, output, re.MULTILINE), line

    shown = (ROOT / "README.md").read_text().split("$ scripts/demo\n")[1].split("```")[0]
    assert "at other times" in shown and "MTU" in shown
    for part in shown.replace("\n  ", " ").split("[...]\n"):  # the README wraps long lines
        assert part in output

    suggested = re.search(r"^    tcpbits (report .* --problem mtu-black-hole .*)", output, re.M)[1]
    assert run(TCPBITS, *suggested.split()).stdout.count(" mtu-black-hole\n") == 8


def test_the_report_names_what_was_put_into_the_capture_and_nothing_else():
    def report(*options):
        return json_lines(run(TCPBITS, "report", "--json", *options, DEMO).stdout)

    assert sorted(finding["finding"] for finding in report()) == ["slowloris", "syn-flood"]
    assert sorted((one["kind"], one["where"], one["connections"])
                  for one in report("--incidents")) == [
        ("client-side-loss", "10.2.0.0/24", 24), ("mtu-black-hole", "198.51.100.30:443", 8),
        ("refused", "198.51.100.40:5432", 9), ("slow-server", "198.51.100.20:443", 18)]


def test_the_demo_takes_a_capture_without_tcp(tmp_path):
    output = demo(Capture().write(tmp_path / "an empty one.pcap")).stdout
    assert output.count("    none\n") == 3 and "nfacctd stored 0 connections" in output


def test_the_demo_names_a_capture_that_it_cannot_use():
    assert "cannot read /nonexistent" in demo("/nonexistent", status=1).stderr
    assert "pmacctd cannot read all of this capture" in demo(ROOT / "COPYING", status=1).stderr
