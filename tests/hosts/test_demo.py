"""The README's first command."""

import os

from tools import BUILD, ROOT, run


def test_the_readme_shows_the_demos_real_output():
    shown = (ROOT / "README.md").read_text().split("$ scripts/demo\n")[1].split("```")[0]
    output = run(ROOT / "scripts/demo", env=dict(os.environ, TCPBITS_BUILD=BUILD)).stdout
    assert " refused " in shown and "syn-flood" in shown
    for part in shown.split("[...]\n"):
        assert part in output


def test_the_demo_names_a_capture_that_it_cannot_use():
    assert "cannot read /nonexistent" in run(ROOT / "scripts/demo", "/nonexistent", status=1).stderr
