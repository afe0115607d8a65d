"""docs/questions.md: each command gives the output that the page shows."""

import os
import re

import pytest

from tools import BUILD, ROOT, environment_for, run

PAGES = "questions.md",


def transcript(text):
    """The commands of the console blocks, each with the output that follows it."""
    blocks = re.findall(r"^```console\n(.*?)^```$", text, re.MULTILINE | re.DOTALL)
    parts = re.split(r"^\$ (.*)\n", "".join(blocks), flags=re.MULTILINE)
    return list(zip(parts[1::2], parts[2::2]))


def is_shown_by(output, shown):
    """A line of [...] stands for any number of lines."""
    return re.fullmatch(r"(?:.*\n)*?".join(map(re.escape, shown.split("[...]\n"))), output)


@pytest.mark.parametrize("page", PAGES)
def test_the_page_shows_real_output(tmp_path, page):
    text = (ROOT / "docs" / page).read_text()
    (tmp_path / "pcaps").symlink_to(ROOT / "pcaps")
    environment = environment_for(["pmacctd"], dict(os.environ,
                                                    PATH=f"{BUILD}:{os.environ['PATH']}"))
    assert transcript(text)
    for command, shown in transcript(text):
        if config := re.fullmatch(r"cat (\S+\.conf)", command):
            (tmp_path / config[1]).write_text(shown)  # the page gives it for the reader to copy
            continue
        result = run("bash", "-c", command, cwd=tmp_path, env=environment)
        assert is_shown_by(result.stdout, shown), f"$ {command}\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize("shown, expected", [
    ("a\nb\nc\n", True), ("[...]\nb\n[...]\n", True), ("a\n[...]\nc\n", True),
    ("a\nb\n", False), ("c\n[...]\na\n", False), ("[...]\nd\n[...]\n", False)])
def test_other_output_is_noticed(shown, expected):
    assert bool(is_shown_by("a\nb\nc\n", shown)) == expected
