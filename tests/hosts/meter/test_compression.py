"""Joined pieces of compressed data, and valid files that ask much of the decompressor."""

import resource

import pytest

from tools import EXAMPLES, TCPBITS, json_lines, meter, run
from traffic import Books, flood, syns

COMPRESSORS = ["gzip", "zstd", "pzstd", "lz4", "lz4 -l", "xz", "bzip2"]
LARGE_WINDOWS = ["zstd --long=31", "xz --lzma2=dict=1536MiB,mf=hc3"]


def compress(command, data):
    return run(*command.split(), "-c", input=data, text=False).stdout


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1:]


@pytest.mark.parametrize("command", COMPRESSORS)
def test_a_damaged_later_piece_is_an_error(tmp_path, command):
    """The first piece ends with a whole packet, so only the decompressor can tell."""
    path = tmp_path / "a"
    first = compress(command, flood(path, 100).read_bytes())
    second = compress(command, syns(100, start=1, first=100))
    faults = [flipped(second, at) for at in range(4)] + [second[:at] for at in (1, 3, 5, 20, -1)]
    faults += [b"some text", bytes(1001)]
    if command != "lz4 -l":  # which has no checksum
        faults += [flipped(second, len(second) // 2), flipped(second, len(second) - 2)]
    for fault in faults:
        path.write_bytes(first + fault)
        errors = run(TCPBITS, "meter", path, status=1).stderr
        assert ("damaged" in errors or "cut off" in errors) and Books(errors).seen >= 100


def test_pieces_of_every_format_may_be_joined(tmp_path):
    data, order = EXAMPLES.read_bytes(), COMPRESSORS + ["lz4"]
    size = len(data) // len(order) + 1
    skippable = b"\x50\x2a\x4d\x18\x03\0\0\0abc"
    (tmp_path / "a").write_bytes(b"".join(
        compress(command, data[number * size:][:size]) + bytes(8 * (command == "xz")) + skippable
        for number, command in enumerate(order)))
    assert meter(tmp_path / "a") == meter(EXAMPLES)


@pytest.mark.parametrize("command", ["zstd", "lz4", "lz4 -l", "lz4 -BD -B4", "xz -0", "bzip2 -1"])
def test_a_file_of_many_blocks(tmp_path, command):
    packed = compress(command, flood(tmp_path / "a", 130_000).read_bytes())
    result = run(TCPBITS, "meter", "-", "--export", "file:/dev/null", input=packed, text=False)
    assert Books(result.stderr.decode()).packets["metered"] == 130_000


@pytest.mark.parametrize("command", LARGE_WINDOWS)
def test_a_large_window_is_read_or_named(tmp_path, command):
    path = tmp_path / "a"
    path.write_bytes(compress(command, EXAMPLES.read_bytes()))
    assert json_lines(run(TCPBITS, "meter", path, "--json").stdout) == meter(EXAMPLES)
    errors = run(TCPBITS, "dump", path, status=1, preexec_fn=lambda: resource.setrlimit(
        resource.RLIMIT_AS, (1 << 30, 1 << 30))).stderr
    assert "not enough memory for the window" in errors and "damaged" not in errors


def test_a_missing_dictionary_is_named(tmp_path):
    packed = compress("zstd", EXAMPLES.read_bytes())
    assert packed[4] & 0x23 == 0  # a window descriptor follows, and no dictionary ID
    (tmp_path / "a").write_bytes(packed[:4] + bytes([packed[4] | 1, packed[5], 7]) + packed[6:])
    assert "needs a dictionary" in run(TCPBITS, "meter", tmp_path / "a", status=1).stderr
