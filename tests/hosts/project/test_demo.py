"""The README's first command."""

import os
import re

from packets import Capture
from tools import BUILD, ROOT, run


def demo(*capture, **options):
    return run(ROOT / "scripts/demo", *capture, env=dict(os.environ, TCPBITS_BUILD=BUILD),
               timeout=600, **options)


def test_the_demo_tells_what_its_capture_holds_as_the_readme_shows():
    (BUILD / "demo.html").unlink(missing_ok=True)
    output = demo().stdout
    assert output.endswith("/demo.html\n")
    assert "of which 4 ms is network" in (BUILD / "demo.html").read_text()
    # As make_demo.py builds them: 9 refusals, 18 lost segments, and a server that thinks.
    for line in [r"198.51.100.40:5432 +attempt: 24, established: 15, refused: 9$",
                 r"198.51.100.40 +up to 10 ms: 15$", r"198.51.100.30 +repeat: 18$",
                 r"^192.0.2.5:40005 .* server-reset ", r"^nfacctd stored 434 connections",
                 r"^syn-flood on 198.51.100.1:80", r"^slowloris on 198.51.100.1:80",
                 r"^198.51.100.20:443: answers after 3\d\d ms, of which 4 ms is network",
                 r"^198.51.100.30:443: 3.\d% lost between the tap and the clients"]:
        assert re.search(line, output, re.MULTILINE), line

    shown = (ROOT / "README.md").read_text().split("$ scripts/demo\n")[1].split("```")[0]
    assert "refused" in shown
    for part in shown.split("[...]\n"):
        assert part in output


def test_the_demo_takes_a_capture_without_tcp(tmp_path):
    output = demo(Capture().write(tmp_path / "an empty one.pcap")).stdout
    assert output.count("    none\n") == 3 and "nfacctd stored 0 connections" in output


def test_the_demo_names_a_capture_that_it_cannot_use():
    assert "cannot read /nonexistent" in demo("/nonexistent", status=1).stderr
    assert "pmacctd cannot read all of this capture" in demo(ROOT / "COPYING", status=1).stderr
