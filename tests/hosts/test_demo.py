"""The README's first command, and the manual's generated parts and links."""

import os
import re

from tools import BUILD, ROOT, run


def test_the_readme_shows_the_demos_real_output():
    shown = (ROOT / "README.md").read_text().split("$ scripts/demo\n")[1].split("```")[0]
    output = run(ROOT / "scripts/demo", env=dict(os.environ, TCPBITS_BUILD=BUILD)).stdout
    assert "65089  closed normally" in shown and "syn-flood" in shown
    for part in shown.split("[...]\n"):
        assert part in output


def test_the_demo_names_a_capture_that_it_cannot_use():
    assert "cannot read /nonexistent" in run(ROOT / "scripts/demo", "/nonexistent", status=1).stderr


def test_the_reference_tables_are_current():
    result = run("/usr/bin/python3", ROOT / "tests/reference/update.py", "--check", BUILD,
                 status=None)
    assert (result.returncode, result.stdout) == (0, "")


def test_links_lead_somewhere():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                                  for heading in headings], (page.name, anchor)
