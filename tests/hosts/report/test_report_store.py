"""tcpbits report on a store: what a period skips, and what it says of gaps and losses."""

import random
import struct

import pytest
from packets import ACK, CLIENT, EPOCH, Capture, Connection
from reports import report, specifier, text
from stores import HOUR, SERVER, between, store, talks
from tools import TCPBITS, run


def busy_hours():
    """Six hours, with a connection that lasts for four of them and one that falls silent."""
    capture = talks(range(5, 6 * HOUR, 40))
    long = Connection(capture, ("10.9.0.1", 50000), SERVER, 1800).handshake()
    for _ in range(72):
        long.send(CLIENT, ACK, 10, after=200)
    long.close()
    Connection(capture, ("10.9.0.2", 50000), SERVER, HOUR - 100).handshake()
    return capture


def messages(data):
    while data:
        length = struct.unpack_from("!H", data, 2)[0]
        yield data[:length]
        data = data[length:]


def as_released(files):
    """Without the first message, and numbered from 0 again."""
    for path in files:
        path.write_bytes(b"".join(
            part[:8] + struct.pack("!I", int.from_bytes(part[8:12], "big") - 1) + part[12:]
            for part in list(messages(path.read_bytes()))[1:]))


def joined(files):
    whole = b"".join(path.read_bytes() for path in reversed(files))
    for path in files:
        path.unlink()
    files[0].write_bytes(whole)


def joined_after(*command):
    def change(files):
        run(*command, *files)
        joined(sorted(files[0].parent.iterdir()))
    return change


def renamed(files):
    for path, name in zip(files, "qazwsxed"):
        path.rename(path.with_name(name))


def compressed(files):
    run(TCPBITS, "expire", "--compress", files[0].parent)


CHANGES = {
    "plain": lambda files: None, "renamed": renamed, "expire": compressed,
    "zstd": lambda files: run("zstd", "--rm", *files), "gzip": lambda files: run("gzip", *files),
    "released": as_released,
    "released, expire": lambda files: (as_released(files), compressed(files)),
    "joined": joined, "joined zstd": joined_after("zstd", "--rm"),
    "joined gzip": joined_after("gzip"), "xz": lambda files: run("xz", "-0", *files)}


@pytest.mark.parametrize("change", CHANGES)
def test_a_period_has_every_record_that_overlaps_it(change, tmp_path):
    capture = busy_hours()
    pcap, folder = capture.write(tmp_path / "a.pcap"), tmp_path / "store"
    CHANGES[change](store(folder, capture, "--active-timeout", 0))
    chance = random.Random(2)
    for since in [0, HOUR - 101, 2 * HOUR] + [chance.randrange(6 * HOUR - 900) for _ in range(4)]:
        period = between(since, since + 900)
        expected = report("--health", "--active-timeout", 0, *period, pcap)
        assert report("--health", *period, folder) == expected != []
    output = text(*between(HOUR, 2 * HOUR), folder)
    assert "Records: 542," in output and "gap" not in output and "nothing is known" not in output


def octets_read(*arguments):
    """The kernel adds a child's count to its parent's."""
    counts = run("sh", "-c", '"$@" >/dev/null && cat /proc/$$/io', "sh", TCPBITS, *arguments).stdout
    return int(counts.split()[1])


@pytest.mark.parametrize("change", ["plain", "renamed", "expire", "released, expire"])
def test_files_outside_the_period_are_not_read(change, tmp_path):
    CHANGES[change](store(tmp_path, talks(range(0, 6 * HOUR, 6))))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    size, start = sum(map(len, before.values())), octets_read("--version")
    assert octets_read("report", tmp_path) - start >= size
    assert octets_read("report", *between(2.25 * HOUR, 2.5 * HOUR), tmp_path) - start < size / 4
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_templates_come_from_a_file_that_was_skipped(tmp_path):
    whole, = store(tmp_path, talks(range(0, 2 * HOUR, 20)), name="a")
    expected = report("--health", *between(1.5 * HOUR, 2 * HOUR), whole)
    parts = list(messages(whole.read_bytes()))
    whole.write_bytes(b"".join(parts[:-40]))
    (tmp_path / "b").write_bytes(b"".join(parts[-40:]))
    run(TCPBITS, "expire", "--compress", tmp_path)
    assert report("--health", *between(1.5 * HOUR, 2 * HOUR), tmp_path) == expected != []


@pytest.mark.parametrize("change", ["plain", "renamed", "expire", "released"])
def test_a_stop_is_a_gap_and_a_quiet_probe_is_none(change, tmp_path):
    first, second = range(0, HOUR - 600, 30), range(3 * HOUR + 600, 4 * HOUR - 60, 30)
    CHANGES[change](store(tmp_path / "quiet", talks([*first, *second])))
    store(tmp_path / "stopped", talks(first))
    CHANGES[change](store(tmp_path / "stopped", talks(second)))
    gap = "have a gap from 2026-01-01 00:49:30 to 2026-01-01 03:10:00 UTC"
    for period in (), between(2 * HOUR, 2.5 * HOUR), between(0, 4 * HOUR):
        assert "gap" not in text(*period, tmp_path / "quiet").replace(str(tmp_path), "")
        assert gap in text(*period, tmp_path / "stopped")
        assert gap in text("--html", "-", *period, tmp_path / "stopped")
        assert gap in run(TCPBITS, "report", "--json", *period, tmp_path / "stopped").stderr
    assert gap not in text(*between(0, 1200), tmp_path / "stopped")
    assert "no record is in the period" in text(*between(2 * HOUR, 2.5 * HOUR), tmp_path / "quiet")


def test_one_probe_does_not_hide_the_silence_of_another(tmp_path):
    store(tmp_path, talks(range(0, 4 * HOUR, 60)), name="east-%H")
    store(tmp_path, talks(range(7, 3 * HOUR, 60)), name="west-%H")
    (tmp_path / "west-01").unlink()
    notes = [line for line in text(*between(0, 4 * HOUR), tmp_path).splitlines()
             if "nothing is known" in line]
    assert len(notes) == 2
    assert "west-00, domain 1: the probe's records have a gap from 2026-01-01 00:59" in notes[0]
    assert "west-02, domain 1: the probe's records end at 2026-01-01 02:59:07" in notes[1]


def statistics(second, dropped, kernel_drops):
    fields = [(144, 4), (166, 8), (0x8000 | 26, 8)]
    template = struct.pack("!3H", 400, 3, 1) + b"".join(specifier(*field) for field in fields)
    sets = (struct.pack("!HH", 3, 4 + len(template)) + template
            + struct.pack("!HHIQQ", 400, 24, 1, dropped, kernel_drops))
    return struct.pack("!HHIII", 10, 16 + len(sets), EPOCH + second, second // 60, 1) + sets


def test_losses_are_those_of_the_period(tmp_path):
    for hour in range(3):
        (tmp_path / f"0{hour}.ipfix").write_bytes(b"".join(
            statistics(second, 50 * (second >= 600) + 7 * (second >= 5400), 9 * (second >= 600))
            for second in range(hour * HOUR, (hour + 1) * HOUR, 60)))
    assert text(tmp_path).count("it lost") == 1
    assert "it lost 57 records and 9 packets" in text(tmp_path)
    assert "it lost 7 records and 0 packets" in text(*between(HOUR, 2 * HOUR), tmp_path)
    assert "it lost" not in text(*between(2 * HOUR, 3 * HOUR), tmp_path)


def test_a_missing_message_counts_only_in_its_period(tmp_path):
    path, = store(tmp_path, talks(range(0, HOUR, 10), Capture()), name="%Y")
    parts = list(messages(path.read_bytes()))
    path.write_bytes(b"".join(parts[:-20] + parts[-19:]))
    assert "by the sequence numbers" in text(*between(1800, HOUR), path)
    assert "by the sequence numbers" not in text(*between(600, 1800), path)
