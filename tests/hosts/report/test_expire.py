"""tcpbits expire, and a probe whose disk fills."""

import os
import re
import shutil
import signal
import subprocess
import time

import pytest
from reports import report
from stores import HOUR, on_small_disk, store, talks
from tools import ROOT, TCPBITS, background, needs_root, run, wait_for

DAY = 86400


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    store(folder, talks(range(0, 12 * HOUR, 20)))
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


def expire(*arguments, status=0):
    return run(TCPBITS, "expire", *arguments, status=status)


def start(*arguments):
    return subprocess.Popen([TCPBITS, "expire", *map(str, arguments)], stdout=subprocess.PIPE)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def unpacked(folder):
    return {name.removesuffix(".zst"): run("zstd", "-dc", input=data, text=False).stdout
            for name, data in contents(folder).items()}


def age(path, days):
    os.utime(path, (time.time() - days * DAY,) * 2, follow_symlinks=False)


def test_compression_keeps_every_octet_with_mode_and_time(folder, original):
    first = min(folder.iterdir())
    first.chmod(0o604)
    if os.geteuid() == 0:
        os.chown(first, 12, 34)
    before = first.stat()
    expire("--compress", folder)
    assert unpacked(folder) == contents(original)
    after = min(folder.iterdir()).stat()
    for kept in "st_mode", "st_uid", "st_gid", "st_mtime_ns":
        assert getattr(after, kept) == getattr(before, kept)
    assert after.st_size < before.st_size / 4
    assert expire("--compress", folder).stdout == ""


def test_a_name_that_is_taken_is_not_overwritten(folder):
    first = min(folder.iterdir())
    first.with_name(first.name + ".zst").write_text("mine")
    expire("--compress", folder)
    assert contents(folder)[first.name + ".zst"] == b"mine"
    assert first.name + ".2.zst" in contents(folder)


def test_keep_deletes_only_the_old(folder):
    files = sorted(folder.iterdir())
    for days, path in zip((30, 8, 6.9), files):
        age(path, days)
    expire("--keep", "7d", folder)
    assert sorted(folder.iterdir()) == files[2:]


def test_max_size_goes_by_the_records_and_a_dry_run_foretells_it(folder, original):
    for days, path in enumerate(sorted(folder.iterdir())):
        age(path, days)
    options = ("--compress", "--max-size", "20K", folder)
    planned = expire("--dry-run", *options).stdout
    assert contents(folder) == contents(original)
    done = expire(*options).stdout
    assert done.count("deleted") == planned.count("would delete") > 0
    left = contents(folder)
    assert 12 * 1024 < sum(map(len, left.values())) <= 20 * 1024
    assert sorted(left) == [name + ".zst" for name in sorted(contents(original))[-len(left):]]


def test_only_finished_records_are_touched(folder, tmp_path):
    outside = shutil.copytree(folder, tmp_path / "outside")
    written = min(folder.iterdir())
    (folder / "link.ipfix").symlink_to(min(outside.iterdir()))
    (folder / "linked").symlink_to(outside)
    os.mkfifo(folder / "pipe.ipfix")
    others = {"notes.ipfix": b"text", "empty.ipfix": b"", ".hidden": written.read_bytes(),
              "like.ipfix": b"\0\x0a\0\x20" + b"x" * 99, "a.pcap": talks([1]).to_bytes(),
              "log.zst": run("zstd", input=b"log" * 99, text=False).stdout}
    for name, data in others.items():
        (folder / name).write_bytes(data)
    for path in *folder.iterdir(), *outside.iterdir():
        age(path, 30)
    before = contents(outside)
    with open(written, "ab"):
        log = expire("--compress", "--keep", "1d", "--max-size", "1K", folder).stderr
    assert "stays over max-size" in log
    assert set(os.listdir(folder)) == {*others, written.name, "link.ipfix", "linked", "pipe.ipfix"}
    assert contents(outside) == before and others.items() < contents(folder).items()


@pytest.mark.parametrize("options, complaint", [
    ("", "nothing is done without them"), ("--keep 7", "with its unit"),
    ("--keep 6M", "with its unit"), ("--keep=-1d", "with its unit"),
    ("--max-size 20X", "not a size"), ("--max-size 1,5G", "not a size")])
def test_a_doubtful_limit_is_refused(options, complaint, folder, original):
    assert complaint in expire(*options.split(), folder, status=2).stderr
    assert contents(folder) == contents(original)


@pytest.mark.parametrize("config, kept", [("", 11), ("keep: 30d\n", 12), ("keep: 0\n", 12),
                                          ("Keep: 1 d\nmax_size: 1 GiB\n", 10)])
def test_the_timer_keeps_a_week_unless_the_config_says_otherwise(config, kept, folder, tmp_path):
    for days, path in zip((8, 6), sorted(folder.iterdir())):
        age(path, days)
    path = tmp_path / "tcpbits.conf"
    path.write_text((ROOT / "plugins/pmacct/examples/tcpbits.conf").read_text() + config)
    unit = (ROOT / "packaging/systemd/tcpbits-expire.service").read_text()
    places = {"/usr/bin/tcpbits": TCPBITS, "/etc/tcpbits/tcpbits.conf": path,
              "/var/lib/tcpbits": folder}
    run(*(places.get(word, word) for word in re.search("ExecStart=(.*)", unit)[1].split()))
    assert len(list(folder.glob("*.ipfix"))) == kept


def test_a_kill_at_any_moment_loses_nothing(original, tmp_path):
    expected = report("--health", original)
    for moment in range(36):
        folder = shutil.copytree(original, tmp_path / str(moment))
        with start("--compress", folder) as process:
            for _ in range(moment % 6):
                process.stdout.readline()
            time.sleep(moment // 6 * 0.0005)
            process.send_signal(signal.SIGKILL)
        assert report("--health", folder) == expected
        expire("--compress", folder)
        assert unpacked(folder) == contents(original)


def test_two_at_once_and_a_report_beside_them(original, tmp_path):
    expected = report("--health", original)
    for attempt in range(15):
        folder = shutil.copytree(original, tmp_path / str(attempt))
        with start("--compress", folder) as first, start("--compress", folder) as second:
            assert report("--health", folder) == expected
            lines = first.stdout.readlines() + second.stdout.readlines()
        assert (first.returncode, second.returncode, len(lines)) == (0, 0, 12)
        assert unpacked(folder) == contents(original)


@needs_root
def test_a_full_disk_costs_nothing(original, tmp_path):
    script = ('cp "$2"/* disk; cat /dev/zero >disk/filler || :; status=0; '
              '"$1" expire --compress disk || status=$?; rm disk/filler; cp -r disk after; '
              'exit $status')
    log = on_small_disk(tmp_path, "2m", script, TCPBITS, original, status=1).stderr
    assert "cannot compress disk/20260101-00.ipfix: No space left on device" in log
    assert contents(tmp_path / "after") == contents(original)


@needs_root
def test_a_probe_warns_of_its_disk_and_goes_on_counting_drops(tmp_path):
    capture = talks(range(3000)).write(tmp_path / "a.pcap")
    script = ('echo "tcpbits_records_dropped_total 0" >disk/a.prom; '
              '"$1" meter "$2" --export file:disk/%M.ipfix --prometheus-file disk/a.prom || :; '
              'cat disk/a.prom')
    result = on_small_disk(tmp_path, "1m", script, TCPBITS, capture)
    assert result.stderr.index("nearly full") < result.stderr.index("No space left")
    assert int(re.search(r"records_dropped_total{.*} (\d+)", result.stdout)[1]) > 0
    assert re.search(r"disk_size_bytes{.*} 1048576", result.stdout)


def test_a_live_probe_keeps_its_file_and_its_restart_is_a_gap(tmp_path, network):
    folder = tmp_path / "store"
    command = [TCPBITS, "meter", "-i", "lo", "--export", f"file:{folder}/%Y.ipfix"]
    for _ in range(2):
        with background(command, tmp_path / "log", ready="listening"):
            wait_for(lambda: any(path.stat().st_size > 999 for path in folder.glob("*")), "a file")
            assert expire("--compress", "--max-size", "1", folder).stdout == ""
    assert re.search("have a gap|was restarted", run(TCPBITS, "report", folder).stdout)
    assert "nothing is known of the period after" not in run(
        TCPBITS, "report", "--since", "1h", folder).stdout
