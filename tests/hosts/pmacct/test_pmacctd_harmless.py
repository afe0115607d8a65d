"""The module changes nothing that pmacctd counts, and loses nothing when pmacctd stops."""

import os
import signal

import pytest

from ipfix import UdpCollector, read_file
from packets import ACK, CLIENT, PSH, Capture, Connection
from tools import (EXAMPLES, TCPBITS, await_idle, background, children, pmacctd, print_plugin,
                   read_rows, run, wait_for, write_config)
from traffic import Books, flood

FIRST_PAYLOAD_OCTET = "tcp[((tcp[12]&0xf0)>>2)]"


def total(rows, **values):
    return sum(row["PACKETS"] for row in rows if values.items() <= row.items())


def tagged(folder, capture, filters, aggregate="tag", **options):
    """How many packets each filter matches, of those that the filters before it do not."""
    (folder / "tags.map").write_text("".join(
        f"set_tag={tag} filter='{text}'\n" for tag, text in enumerate(filters, 1)))
    rows = pmacctd(folder, capture, aggregate, keys={"pre_tag_map": folder / "tags.map"}, **options)
    return [total(rows, TAG=tag) for tag in range(1, len(filters) + 1)]


def test_filters_of_a_pre_tag_map_give_stock_results(tmp_path):
    capture = Capture()
    connection = Connection(capture, ("192.0.2.1", 40000), ("198.51.100.1", 80)).handshake()
    for size in 10, 2020, 9000:
        connection.send(CLIENT, PSH | ACK, size).send(CLIENT, ACK)
    path = capture.write(tmp_path / "a.pcap")
    # The first reads payload where the stamp would be, and the second past the end of short frames.
    filters = ["tcp[2100] = 0x78", "ether[500] != 1", f"{FIRST_PAYLOAD_OCTET} != 0x16", "tcp"]
    assert tagged(tmp_path, path, filters, module=False) == [1, 1, 1, 6]
    assert tagged(tmp_path, path, filters, "tag, tcp_server, tcp_event") == [1, 1, 1, 6]


def test_a_filter_reads_the_stamp_on_purpose_and_nothing_else(tmp_path):
    # No primitive is in the aggregate line, so only the filters ask for the stamp.
    filters = ["ether[2052:2] = 33040", f"ether[2052:2] != 1 and {FIRST_PAYLOAD_OCTET} != 0x16"]
    (with_payload,) = tagged(tmp_path, EXAMPLES, [f"{FIRST_PAYLOAD_OCTET} != 0x16"], module=False)
    assert 0 < with_payload < 52
    assert tagged(tmp_path, EXAMPLES, filters) == [1, with_payload]


@pytest.mark.parametrize("settings, keys, stamped", [
    ([], {}, "off"), (["--primitives"], {}, "on"), ([], {"aggregate": "tcp_event"}, "on"),
    ([], {"! aggregate": "tcp_event"}, "off")])
def test_frames_are_stamped_only_if_the_config_may_need_it(tmp_path, settings, keys, stamped):
    config = write_config(tmp_path / "a.conf", print_plugin(tmp_path / "a.csv", "proto") | keys)
    log = run(TCPBITS, "pmacctd", *settings, "--", "-f", config, "-I", EXAMPLES, "-Z", 1).stderr
    assert f"primitives {stamped}," in log
    assert total(read_rows(tmp_path / "a.csv")) == Books(log).seen == 53


def test_frames_are_stamped_if_the_map_cannot_be_examined(tmp_path):
    """Only pmacctd may read a map that is a pipe."""
    config = write_config(tmp_path / "a.conf", {
        **print_plugin(tmp_path / "a.csv", "story"), "aggregate_primitives": "/dev/stdin"})
    run(TCPBITS, "pmacctd", "--", "-f", config, "-I", EXAMPLES, "-Z", 1,
        input="name=story packet_ptr=packet:+2052 len=2 semantics=u_int\n")
    assert total(read_rows(tmp_path / "a.csv"), story=33040) == 1


@pytest.mark.parametrize("aggregate", ["proto", "tcp_event"])
def test_frames_from_an_open_pipe_do_not_wait_for_more(tmp_path, aggregate):
    pipe, log = tmp_path / "pipe", tmp_path / "log"
    os.mkfifo(pipe)
    config = write_config(tmp_path / "a.conf", print_plugin(tmp_path / "a.csv", aggregate))
    with open(pipe, "r+b", buffering=0) as writer:
        writer.write(EXAMPLES.read_bytes() + bytes(7))  # and the start of one more frame
        with background([TCPBITS, "pmacctd", "--stats-interval", 0.1, "--", "-f", config, "-I",
                         pipe, "-Z", 1], log, ready="metering", stop=signal.SIGTERM):
            wait_for(lambda: "53 packets" in log.read_text(), "all frames to be metered")
    assert total(read_rows(tmp_path / "a.csv")) == 53


def test_a_savefile_on_standard_input(tmp_path):
    config = write_config(tmp_path / "a.conf", print_plugin(tmp_path / "a.csv", "tcp_event"))
    run(TCPBITS, "pmacctd", "--", "-f", config, "-I", "-", "-Z", 1, input=EXAMPLES.read_bytes(),
        text=False)
    assert total(read_rows(tmp_path / "a.csv")) == 53


def test_no_signal_cuts_the_final_flush_short(tmp_path):
    """Each plugin that ends sends a SIGCHLD, whose handler may call exit() again. So does a second
    SIGTERM. The flush lasts a second here, because of the export rate."""
    pipe, log, count = tmp_path / "pipe", tmp_path / "log", 5000
    os.mkfifo(pipe)
    config = write_config(tmp_path / "a.conf", {
        "plugins": "print[a], print[b], print[c]", "aggregate": "proto",
        "plugin_exit_any": "true", "print_cache_entries": 101, "plugin_buffer_size": 65536,
        "plugin_pipe_size": 64 << 20})
    capture = flood(tmp_path / "a.pcap", count).read_bytes()
    with open(pipe, "r+b", buffering=0) as writer, UdpCollector() as collector:
        command = [TCPBITS, "pmacctd", "--export", collector.target, "--export-rate", 400,
                   "--export", f"file:{tmp_path}/a.ipfix", "--stats-interval", 0.1, "--",
                   "-f", config, "-I", pipe, "-Z", 1]
        writer.write(capture[:24])
        with background(command, log, ready="metering", stop=signal.SIGTERM) as process:
            writer.write(capture[24:])
            wait_for(lambda: f"{count} packets" in log.read_text(), "all frames to be metered")
            await_idle(*children(process.pid))
            process.send_signal(signal.SIGTERM)
            wait_for(lambda: collector.session().flows, "the flush to begin")
    books = Books(log.read_text())
    assert len(read_file(tmp_path / "a.ipfix").flows) == books.records == books.sent == count


def test_files_can_be_read_by_those_they_are_for(tmp_path):
    run(TCPBITS, "pmacctd", "--export", "file:a.ipfix", "--prometheus-file", "a.prom", "--log-file",
        "a.log", "--", "-I", EXAMPLES, "-Z", 1, "-P", "print", "-o", "a.txt", cwd=tmp_path)
    assert {path.name: path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == \
        {"a.ipfix": 0o640, "a.prom": 0o644, "a.log": 0o640, "a.txt": 0o600}
