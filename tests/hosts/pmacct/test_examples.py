"""The installed examples for pmacctd. The collectors' and the services' have their own tests."""

import os
import re
import time

from installed import prefix_fixture  # noqa: F401
from tools import ROOT, TCPBITS, WRITE_ONCE, background, complaints, nfacctd, read_rows, run


def run_example(prefix, config, *arguments):
    return run(prefix / "bin/tcpbits", "pmacctd", "--", "-f", config, *WRITE_ONCE, *arguments,
               "-I", prefix / "share/tcpbits/examples/examples.pcap")


def test_a_mistake_in_an_example_would_be_noticed(prefix, tmp_path):
    config = tmp_path / "a.conf"
    config.write_text((prefix / "share/tcpbits/examples/pmacctd-print.conf").read_text()
                      .replace("print_refresh_time", "print_refresh"))
    (complaint,) = complaints(run_example(prefix, config, "-o", tmp_path / "a.csv").stderr)
    assert "Unknown key: print_refresh" in complaint


def test_print(prefix, tmp_path):
    result = run_example(prefix, prefix / "share/tcpbits/examples/pmacctd-print.conf",
                         "-o", tmp_path / "flags.csv")
    assert complaints(result.stderr) == []
    rows = read_rows(tmp_path / "flags.csv")
    assert {(0x10, 65089), (0x14, 33040)} <= \
        {(row["tcp_packet_flags"], row["tcp_tracking_bits"]) for row in rows}


def test_a_capture_that_takes_longer_than_a_refresh_is_written_whole(prefix, tmp_path):
    config, pipe = prefix / "share/tcpbits/examples/pmacctd-services.conf", tmp_path / "pipe"
    advised = re.search(r"give -I FILE (.*) in\n", config.read_text())[1].split()
    config.write_text(config.read_text().replace("refresh_time: 60", "refresh_time: 1"))
    capture = (ROOT / "pcaps/demo.pcap").read_bytes()
    os.mkfifo(pipe)
    with background([prefix / "bin/tcpbits", "pmacctd", "--", "-f", config, "-I", pipe, *advised,
                     "-o", tmp_path / "a.csv"], tmp_path / "log") as process:
        with open(pipe, "wb", buffering=0) as writer:
            writer.write(capture[:100_000])  # more than a pipe holds, so pmacctd is reading
            time.sleep(3)
            writer.write(capture[100_000:])
        process.wait(120)
    assert sum(row["PACKETS"] for row in read_rows(tmp_path / "a.csv")) == 4274


def test_nfprobe(prefix, tmp_path):
    config = prefix / "share/tcpbits/examples/pmacctd-nfprobe.conf"
    with nfacctd(tmp_path, "src_port, tcp_tracking_bits, tcp_handshake_rtt_us") as collector:
        config.write_text(config.read_text().replace(":4739\n", f":{collector.port}\n"))
        run_example(prefix, config)
    (row,) = (row for row in collector.rows if row["SRC_PORT"] == 40001)
    assert (row["tcp_tracking_bits"], row["tcp_handshake_rtt_us"]) == (65089, 12000)


def test_every_commented_setting_loads(prefix, tmp_path):
    for name in "tcpbits.conf", "fanout.conf":
        text, count = re.subn(r"^!(?=\w)", "", (prefix / "etc/tcpbits" / name).read_text(),
                              flags=re.MULTILINE)
        assert count
        (tmp_path / name).write_text(text)
        run(TCPBITS, "definitions", "pmacct", "--config", tmp_path / name)


def test_the_values_called_defaults_are_the_defaults(prefix):
    text = (prefix / "etc/tcpbits/tcpbits.conf").read_text().split("are the defaults")[1]
    defaults = re.findall(r"^  --(?:\[no-\])?(\S+).* \(default (.*)\)$",
                          run(TCPBITS, "pmacctd", "--help").stdout, re.MULTILINE)
    shown = re.findall(r"^!(\S+): (.*)$", text, re.MULTILINE)
    assert shown and set(shown) <= set(defaults)
