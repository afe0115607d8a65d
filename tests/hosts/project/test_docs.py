"""The manual's generated tables and its links."""

import re
import shutil

from installed import prefix_fixture  # noqa: F401
from tools import BUILD, ROOT, run


def stale_pages(root):
    result = run("/usr/bin/python3", root / "tests/reference/update.py", "--check", BUILD,
                 status=None)
    assert (result.returncode, result.stderr) == (1 if result.stdout else 0, "")
    return re.findall(r"docs/(\S+) is out of date", result.stdout)


def test_the_reference_tables_are_current():
    assert stale_pages(ROOT) == []


def test_a_stale_table_is_noticed(tmp_path):
    for folder in "docs", "plugins", "tests/reference":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = tmp_path / "docs/reference/settings.md"
    page.write_text(page.read_text().replace("`linger`", "`loiter`"))
    assert "reference/settings.md" in stale_pages(tmp_path)


def broken_links(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        if not target.exists():
            yield path
        elif anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            if anchor not in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                              for heading in headings]:
                yield f"{path}#{anchor}"


def test_links_lead_somewhere():
    pages = *ROOT.glob("*.md"), ROOT / "tests/lab/README.md", *(ROOT / "docs").rglob("*.md")
    assert [(page.name, link) for page in pages for link in broken_links(page)] == []


def test_the_installed_manual_is_whole_and_its_links_work(prefix):
    manual = prefix / "share/doc/tcpbits"
    assert (manual / "docs/install.md").exists() and (manual / "docs/reference/store.md").exists()
    assert [(page.name, link) for page in manual.rglob("*.md") for link in broken_links(page)] == []


def test_a_broken_link_is_noticed(tmp_path):
    (tmp_path / "a.md").write_text("# One, two\n[a](a.md#one-two) [b](b.md) [c](#three)\n")
    assert list(broken_links(tmp_path / "a.md")) == ["b.md", "#three"]
