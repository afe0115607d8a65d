"""The guides: each command gives the output that its page shows, and each config works."""

import os
import re
import shutil
import stat
import time

import pytest

from installed import prefix_fixture  # noqa: F401
from packets import EPOCH, Capture
from problems import black_hole, healthy
from system import system_fixture  # noqa: F401
from tools import BUILD, ROOT, TCPBITS, environment_for, needs_root, run, wait_for
from traffic import packets_metered

ENVIRONMENT = dict(os.environ, PATH=f"{BUILD}:{os.environ['PATH']}")


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text()
    return [block for found, block in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S)
            if found == language]


def file_in(page, path, language=""):
    """The block whose first line is a comment with that path."""
    (block,) = (block for block in blocks(page, language) if block[2:].startswith(f"{path}\n"))
    return block


def transcript(page):
    """The commands of the console blocks, each with the output that follows it."""
    parts = re.split(r"^\$ (.*)\n", "".join(blocks(page, "console")), flags=re.MULTILINE)
    return list(zip(parts[1::2], parts[2::2]))


def is_shown_by(output, shown):
    """A line of [...] stands for any number of lines."""
    return re.fullmatch(r"(?:.*\n)*?".join(map(re.escape, shown.split("[...]\n"))), output)


@pytest.mark.parametrize("page", ["investigate.md", "alerts.md", "questions.md"])
def test_the_page_shows_real_output(tmp_path, page):
    (tmp_path / "pcaps").symlink_to(ROOT / "pcaps")
    environment = environment_for(["pmacctd"], ENVIRONMENT)
    assert transcript(page)
    for command, shown in transcript(page):
        if given := re.fullmatch(r"cat (\S+\.(conf|csv))", command):
            (tmp_path / given[1]).write_text(shown)  # the page gives it for the reader to copy
            continue
        result = run("bash", "-c", command, cwd=tmp_path, env=environment)
        assert is_shown_by(result.stdout, shown), f"$ {command}\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize("shown, expected", [
    ("a\nb\nc\n", True), ("[...]\nb\n[...]\n", True), ("a\n[...]\nc\n", True),
    ("a\nb\n", False), ("c\n[...]\na\n", False), ("[...]\nd\n[...]\n", False)])
def test_other_output_is_noticed(shown, expected):
    assert bool(is_shown_by("a\nb\nc\n", shown)) == expected


@needs_root
def test_a_probe_set_up_by_the_guides_has_a_report_and_metrics(system, network):
    """tests/packaging tries the steps that need apt or a running systemd."""
    log, metrics = system.root / "log", system.root / "var/lib/prometheus/node-exporter"
    metrics.mkdir(parents=True)
    (system.root / "etc/pmacct/pmacctd.conf").write_text(
        file_in("install.md", "/etc/pmacct/pmacctd.conf").replace("eth1", "veth")
        + "imt_path: /run/collect.pipe\n")  # the default, in /tmp, is the machine's
    with open(system.prefix / "etc/tcpbits/tcpbits.conf", "a") as config:
        config.write(file_in("alerts.md", "/etc/tcpbits/tcpbits.conf"))
        config.write(f"log-file: {log}\nstats-interval: 0.1\n")
    system.switch("on")
    with system.service("pmacctd.service", "run/pmacctd.pid"):
        network.connect(40001, listening=False)
        wait_for(lambda: packets_metered(log) == 2, "pmacctd to read both packets")
    report = system.run("sh", "-c", f"PATH={BUILD}; {blocks('install.md', 'sh')[-1]}").stdout
    assert re.search(r"^192.0.2.2:81 +1 +0.0% +100.0% ", report, re.MULTILINE)
    assert 'event="refused"} 1\n' in (metrics / "tcpbits.prom").read_text()
    assert (metrics / "tcpbits.prom").stat().st_mode & stat.S_IROTH  # the node exporter is not root


def test_the_readme_installs_as_the_guide_does():
    assert blocks("install.md", "sh")[0] in (ROOT / "README.md").read_text()


def test_prometheus_takes_the_config_and_finds_the_rules(tmp_path, prefix):
    config = tmp_path / "prometheus.yml"
    config.write_text(file_in("alerts.md", "/etc/prometheus/prometheus.yml", "yaml"))
    shutil.copy(prefix / "share/tcpbits/prometheus/tcpbits-rules.yml", tmp_path)
    checked = run("promtool", "check", "config", config).stdout
    assert re.search(r"SUCCESS: \d\d rules found", checked)


@pytest.mark.parametrize("scene, mail", [(healthy, ""), (black_hole, "a path MTU problem"),
                                         (None, "the report has silence")])
def test_the_cron_job_prints_only_when_something_is_wrong(tmp_path, scene, mail):
    """Cron mails what a job prints. The probe has run for the last twenty minutes."""
    job = file_in("alerts.md", "/etc/cron.d/tcpbits").splitlines()[-1].split(" root ")[1]
    assert "%" not in job  # cron would end the command there
    capture, start = Capture(), time.time() - EPOCH - 1200
    for minute in range(20 if scene else 8):
        (scene or healthy)(capture, start=start + 60 * minute + 30, count=2)
    run(TCPBITS, "meter", capture.write(tmp_path / "in.pcap"), "--export",
        f"file:{tmp_path}/records.ipfix")
    printed = run("sh", "-c", job.replace("/var/lib/tcpbits", f"{tmp_path}/records.ipfix"),
                  env=ENVIRONMENT).stdout
    assert mail in printed and bool(printed) == bool(mail)
