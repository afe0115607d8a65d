"""Many inputs, merged by time; folders; compression; and formats that are not read."""

import os
import random
import resource
import struct
import subprocess

import pytest

from make_examples import examples
from packets import ACK, CLIENT, EPOCH, SERVER, Capture, Connection
from tools import EXAMPLES, TCPBITS, json_lines, meter, run, wait_for
from traffic import Books

COMPRESSORS = [["gzip"], ["zstd"], ["pzstd"], ["lz4"], ["lz4", "-l"], ["xz"], ["bzip2"]]


def traffic(connections=30, size=100):
    """Overlapping connections of both families. No two frames have the same time."""
    capture = Capture()
    for number in range(connections):
        client, server = ("192.0.2.1", "198.51.100.1") if number % 2 else ("2001:db8::1", "::2")
        connection = Connection(capture, (client, 40000 + number), (server, 80), number * 0.003001)
        connection.handshake().exchange(response=size).exchange().close()
    capture.frames.sort()
    return capture


def from_server(frame):
    return frame[34 if frame[12] == 8 else 54:][:2] == b"\0\x50"


def by_direction(capture):
    return [[item for item in capture.frames if from_server(item[1]) == side] for side in (0, 1)]


def write_parts(folder, parts):
    return [Capture(list(frames)).write(folder / f"part_{number}.pcap")
            for number, frames in enumerate(parts)]


def metered(*arguments, **options):
    return json_lines(run(TCPBITS, "meter", "--json", *arguments, **options).stdout)


def few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))


def compress(command, data):
    return run(*command, "-c", input=data, text=False).stdout


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The records of traffic(), from one file."""
    return meter(traffic().write(tmp_path_factory.mktemp("whole") / "a.pcap"))


def test_each_way_to_name_files_gives_the_records_of_the_whole(tmp_path, whole):
    client, server = write_parts(tmp_path, by_direction(traffic()))
    assert len(whole) == 30 and meter(client) != whole
    for words in (["-r", server, "-r", client], ["-r", server, client], [client, server],
                  [tmp_path], ["--", client, server]):
        assert metered(*words) == whole
    with open(server, "rb") as file:
        assert metered(client, "-", stdin=file) == whole
    assert metered("-", client, input=server.read_bytes().decode("latin-1"),
                   encoding="latin-1") == whole


def test_a_filter_follows_the_files(tmp_path, whole):
    paths = write_parts(tmp_path, by_direction(traffic()))
    (tmp_path / "tcp").mkdir()  # a name that is also a word of the filter
    for words in (["tcp", "port", "40003"], ["tcp port 40003"], ["-f", "port 40003"],
                  ["net", "192.0.2.0/24", "and", "port", "40003"],
                  ["tcp[0:2]=40003||tcp[2:2]=40003"]):
        [record] = metered("-r", *paths, *words, cwd=tmp_path)
        assert {**record, "flowId": 0} == {**whole[3], "flowId": 0}


def test_files_whose_names_are_plain_words(tmp_path, whole):
    for name, frames in zip(["in", "out"], by_direction(traffic())):
        Capture(frames).write(tmp_path / name)
    assert metered("in", "out", cwd=tmp_path) == whole
    assert metered("in", "out", "tcp", cwd=tmp_path) == whole


def test_thousands_of_rotated_files_need_few_descriptors(tmp_path):
    capture = traffic(200)
    paths = write_parts(tmp_path, [[item] for item in capture.frames] + [[]])
    random.Random(1).shuffle(paths)
    assert len(paths) > 2000
    assert metered(*paths, preexec_fn=few_descriptors) == meter(capture.write(tmp_path / "all"))


@pytest.mark.parametrize("command", ["cat", "gzip", "zstd"])
def test_files_that_all_overlap_need_few_descriptors(tmp_path, command):
    """Each file is too long for one read, even when compressed."""
    capture = traffic(20)
    noise = random.Random(1).randbytes
    parts = [capture.frames[start::40] for start in range(40)]
    paths = write_parts(tmp_path, [part + [(part[0][0], bytes(14) + noise(150_000))]
                                   for part in parts])
    for path in paths:
        path.write_bytes(run(command, input=path.read_bytes(), text=False).stdout)
    assert metered(*paths, preexec_fn=few_descriptors) == meter(capture.write(tmp_path / "all"))


def test_a_rotation_within_one_microsecond_keeps_its_order(tmp_path):
    capture = Capture()
    connection = Connection(capture, ("192.0.2.1", 40001), ("198.51.100.1", 80)).handshake()
    connection.send(CLIENT, ACK, 10).send(CLIENT, ACK, 10, after=0).send(SERVER, ACK)
    first, second = write_parts(tmp_path, [capture.frames[:4], capture.frames[4:]])
    assert metered(second, first) == meter(capture.write(tmp_path / "all"))


def test_a_capture_given_twice_counts_once(tmp_path):
    (tmp_path / "link").symlink_to(EXAMPLES)
    result = run(TCPBITS, "meter", "--json", EXAMPLES, tmp_path / "link")
    assert json_lines(result.stdout) == meter(EXAMPLES)
    assert "link is given twice, and is read once" in result.stderr
    assert "only once" in run(TCPBITS, "meter", "-", "-", status=1, input="").stderr


def test_a_damaged_file_does_not_hide_the_others(tmp_path):
    frames = traffic().frames
    paths = write_parts(tmp_path, [frames[:100], frames[100:200], frames[200:]])
    paths[1].write_bytes(paths[1].read_bytes()[:-1])
    log = run(TCPBITS, "meter", *paths, status=1).stderr
    assert f"{paths[1]} is cut off" in log and Books(log).seen == len(frames) - 1


def test_a_missing_file_is_found_before_the_export_begins(tmp_path):
    export = ["--export", f"file:{tmp_path / 'a.ipfix'}"]
    run(TCPBITS, "meter", EXAMPLES, tmp_path / "missing", *export, status=1)
    assert not (tmp_path / "a.ipfix").exists()
    run(TCPBITS, "meter", EXAMPLES, *export)
    assert (tmp_path / "a.ipfix").exists()


def test_the_export_overwrites_none_of_the_files(tmp_path):
    path = examples().write(tmp_path / "a.pcap")
    for inputs in [EXAMPLES, path], [tmp_path]:
        run(TCPBITS, "meter", *inputs, "--export", f"file:{path}", status=2)
    assert path.read_bytes() == EXAMPLES.read_bytes()


def test_a_folder_is_read_with_those_below_it(tmp_path, whole):
    client, server = by_direction(traffic())
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "loop").symlink_to(tmp_path)
    Capture(client).write(tmp_path / "a")
    Capture(server).write(tmp_path / "day" / "b")
    examples().write(tmp_path / ".hidden")
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "just-created").touch()
    (tmp_path / "notes.txt").write_text("tap on port 7")
    result = run(TCPBITS, "meter", "--json", tmp_path)
    assert json_lines(result.stdout) == whole
    assert [line for line in result.stderr.splitlines() if "passed over" in line] == [
        f"tcpbits: warning: passed over: {tmp_path}/notes.txt is not a pcap or pcapng capture"]


def test_a_folder_with_nothing_to_read_is_an_error(tmp_path):
    assert "holds no files" in run(TCPBITS, "meter", tmp_path, status=1).stderr
    (tmp_path / "notes.txt").write_text("tap on port 7")
    assert "holds no capture" in run(TCPBITS, "meter", tmp_path, status=1).stderr


def block(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


SECTION = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
INTERFACE = block(1, struct.pack("<HHI", 1, 0, 0))


def packets(interface, frames):
    return b"".join(
        block(6, struct.pack("<5I", interface, *divmod(EPOCH * 10**6 + round(time * 1e6), 2**32),
                             len(frame), len(frame)) + frame) for time, frame in frames)


def in_bursts(client, server):
    return b"".join(packets(1, server[at:at + 40]) + packets(0, client[at:at + 40])
                    for at in range(0, len(client), 40))


LAYOUTS = {
    "bursts": lambda c, s: SECTION + 2 * INTERFACE + in_bursts(c, s),
    "one-after-the-other": lambda c, s: SECTION + 2 * INTERFACE + packets(1, s) + packets(0, c),
    "a-silent-third": lambda c, s: SECTION + 3 * INTERFACE + in_bursts(c, s),
    "declared-late": lambda c, s: SECTION + INTERFACE + packets(0, s) + INTERFACE + packets(1, c),
    "two-sections": lambda c, s: b"".join(SECTION + INTERFACE + packets(0, x) for x in (s, c)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_interfaces_are_metered_in_order_of_time(tmp_path, layout, whole):
    path = tmp_path / "a.pcapng"
    path.write_bytes(LAYOUTS[layout](*by_direction(traffic())))
    assert meter(path) == whole


def test_interfaces_of_a_long_rotated_capture(tmp_path):
    capture = traffic(100, size=40_000)
    half = len(capture.frames) // 2
    for name, frames in ("a", capture.frames[:half]), ("b", capture.frames[half:]):
        directions = by_direction(Capture(frames))
        (tmp_path / name).write_bytes(LAYOUTS["one-after-the-other"](*directions))
    assert metered(tmp_path / "b", tmp_path / "a") == meter(capture.write(tmp_path / "all"))


def test_a_silent_interface_does_not_hold_up_a_pipe(tmp_path, whole):
    output = tmp_path / "out"
    later = packets(0, [(1000, bytes(60))])  # moves the clock past every linger
    with open(output, "w") as file, subprocess.Popen(
            [TCPBITS, "meter", "--json", "-"], stdin=subprocess.PIPE, stdout=file) as process:
        process.stdin.write(LAYOUTS["a-silent-third"](*by_direction(traffic())) + later)
        process.stdin.flush()
        wait_for(lambda: output.read_text().count("\n") == len(whole), "the records")
    assert json_lines(output.read_text()) == whole


@pytest.mark.parametrize("command", COMPRESSORS, ids=" ".join)
def test_compressed_files_and_pipes(tmp_path, command):
    plain = traffic(size=20_000).write(tmp_path / "a.pcap")
    data, expected = plain.read_bytes(), meter(plain)
    packed = tmp_path / "packed"
    packed.write_bytes(compress(command, data))
    assert meter(packed) == expected
    joined = compress(command, data[:1001]) + compress(command, data[1001:])
    result = run(TCPBITS, "meter", "--json", "-", input=joined, text=False)
    assert json_lines(result.stdout) == expected


@pytest.mark.parametrize("kind", ["gzip", "zstd", "lz4", "xz", "bzip2"])
def test_faults_in_compressed_files_are_named(tmp_path, kind):
    path = tmp_path / "a"
    packed = compress([kind], EXAMPLES.read_bytes())
    middle = len(packed) // 2
    for data, message in [
            (packed[:middle], f"a is cut off: its {kind} data ends early"),
            (packed[:5], f"a is cut off: its {kind} data ends early"),
            (packed[:middle] + bytes([packed[middle] ^ 1]) + packed[middle + 1:], "damaged"),
            (compress([kind], b""), "a is empty"),
            (compress([kind], b"some text"), "a is not a pcap or pcapng capture")]:
        path.write_bytes(data)
        assert message in run(TCPBITS, "meter", path, status=1).stderr


def test_compressed_flow_records(tmp_path):
    path = tmp_path / "a.ipfix"
    run(TCPBITS, "meter", EXAMPLES, "--export", f"file:{path}")
    run("zstd", path)
    assert json_lines(run(TCPBITS, "dump", "--json", f"{path}.zst").stdout) == meter(EXAMPLES)
    assert "but flow records; 'tcpbits report'" in run(TCPBITS, "meter", path, status=1).stderr


@pytest.mark.parametrize("kind", ["snoop", "netmon2", "ngsniffer"])
@pytest.mark.parametrize("command", ["meter", "report", "dump"])
def test_another_format_gets_advice_that_works(tmp_path, kind, command):
    path = tmp_path / "a"
    run("editcap", "-F", kind, EXAMPLES, path)
    assert "'editcap -F pcapng IN OUT'" in run(TCPBITS, command, path, status=1).stderr
    if command == "meter":
        run("editcap", "-F", "pcapng", path, tmp_path / "b")
        assert len(meter(tmp_path / "b")) == len(meter(EXAMPLES))
