"""The plugin as a part of Wireshark: where it finds exports, its passes, and its installation."""

import json
import os
import random
import re
import struct

import pytest

from export_samples import as_one_file, cisco_message, draft_examples, public_exports
from exports import (COLLECTOR, EXPORTER, OURS, Template, capture_of, datagram, exported, flow_set,
                     fragments, ipfix, message, netflow9)
from packets import ACK, PSH, SYN, ethernet, ip, tcp
from tools import EXAMPLES, ROOT, TCPBITS, json_lines, run
from wireshark import built_plugin, wireshark_fixture  # noqa: F401
from wrappings import WRAPPINGS

FLAGS = Template(256, [(6, 2), (7, 2)])
SWAPPED = Template(256, [(7, 2), (6, 2)])


def numbers(wireshark, source, *options):
    return [[int(value, 16) for value in frame]
            for frame in wireshark.values(source, "tcpbits.control", *options)]


def flags(wireshark, source, *options):
    """Each frame's flags, which must not depend on the passes."""
    one = numbers(wireshark, source, *options)
    assert one == numbers(wireshark, source, "-2", *options)
    return one


def test_templates_apply_as_of_each_frame(wireshark):
    data = FLAGS.data([1, 2])
    capture = exported(ipfix(FLAGS.define(), data), ipfix(SWAPPED.define()), ipfix(data),
                       ipfix(data, FLAGS.define(), data))
    assert flags(wireshark, capture) == [[1], [], [2], [2, 1]]
    assert wireshark.values(capture, "tcpbits.control", "-2", "-Y", "frame.number == 1") == \
        [["0x0001"]]


def test_a_withdrawal_holds_over_tcp_but_not_over_udp(wireshark):
    messages = [ipfix(FLAGS.define(), FLAGS.data([1, 0])), ipfix(FLAGS.withdraw()),
                ipfix(FLAGS.data([2, 0]))]
    assert numbers(wireshark, exported(*messages)) == [[1], [], [2]]
    assert numbers(wireshark, over_tcp(b"".join(messages), [])) == [[], [1]]


def test_a_second_pass_labels_early_data_by_the_first_template_that_follows(wireshark):
    other = Template(300, [(6, 2)])
    capture = exported(ipfix(other.define(), FLAGS.data([1, 2], [3, 4]), other.data([5])),
                       ipfix(FLAGS.data([6, 7])), ipfix(FLAGS.define()), ipfix(SWAPPED.define()))
    assert numbers(wireshark, capture) == [[5], [], [], []]
    assert numbers(wireshark, capture, "-2") == [[1, 3, 5], [6], [], []]


def test_a_read_filter_leaves_the_labels_with_their_frames(wireshark):
    capture = capture_of([datagram(ipfix(FLAGS.define(), FLAGS.data([1, 0]))),
                          datagram(b"no export", port=9), datagram(ipfix(FLAGS.data([2, 0])))])
    assert numbers(wireshark, capture, "-2", "-R", "frame.len > 0") == [[1], [], [2]]
    assert numbers(wireshark, capture, "-2", "-R", "!(tcpbits.control == 1)") == [[], [2]]


def test_frames_can_be_visited_in_any_order(wireshark):
    """sharkd dissects as the GUI does: one pass, and then whichever frame is asked for."""
    data = FLAGS.data([1, 2])
    path = wireshark.load(exported(ipfix(FLAGS.define(), data), ipfix(SWAPPED.define(), data),
                                   ipfix(data)))
    calls = [("load", {"file": str(path)})]
    calls += [("frame", {"frame": number, "proto": True}) for number in (3, 1, 2, 1)]
    requests = "".join(json.dumps({"jsonrpc": "2.0", "id": number, "method": method,
                                   "params": parameters}) + "\n"
                       for number, (method, parameters) in enumerate(calls, 1))
    replies = wireshark.program("sharkd", "-", input=requests).stdout
    assert [int(value, 0) for value in re.findall(r"tcpbits.control == (\w+)", replies)] == \
        [2, 1, 2, 1]


def test_exporters_that_differ_by_port_address_or_domain(wireshark):
    def frames(*sets):
        first, other = sets
        return [datagram(ipfix(first)), datagram(ipfix(other), source_port=50001),
                datagram(ipfix(other), source="203.0.113.9"), datagram(ipfix(other, domain=2))]

    data = FLAGS.data([1, 2])
    capture = capture_of(frames(FLAGS.define(), SWAPPED.define()) + frames(data, data))
    assert flags(wireshark, capture)[4:] == [[1], [2], [2], [2]]


def over_tcp(stream, cuts, order=None):
    ends = (EXPORTER, 50000), (COLLECTOR, 4739)
    parts = list(zip([0, *cuts], [*cuts, len(stream)]))
    segments = [tcp(*ends, 99, 0, SYN)]
    segments += [tcp(*ends, 100 + start, 1, PSH | ACK, stream[start:end], options=bytes([1] * 12))
                 for start, end in (parts[index] for index in order or range(len(parts)))]
    return capture_of(ethernet(ip(EXPORTER, COLLECTOR, 6, segment)) for segment in segments)


def stream_of(values):
    return ipfix(FLAGS.define()) + b"".join(ipfix(FLAGS.data([value, 0])) for value in values)


def test_tcp_with_several_and_split_messages(wireshark):
    capture = over_tcp(stream_of(range(1, 7)), [90, 95, 140])
    assert flags(wireshark, capture) == [[], [1, 2], [], [3, 4], [5, 6]]
    shown = [record.items["control"][0] for record in wireshark.records(capture, "-2")]
    assert [item["value"] for item in shown] == [f"{n:04x}" for n in range(1, 7)]


@pytest.mark.parametrize("shuffled", [False, True])
def test_tcp_cut_anywhere_gives_each_frame_the_records_that_stock_gives_it(wireshark, shuffled):
    generator = random.Random(5)
    stream = stream_of(generator.choice([1, 1, 1, 2, 18]) for _ in range(600))
    cuts = sorted(generator.sample(range(40, len(stream)), 400))
    order = list(range(len(cuts) + 1))
    for at in range(3, len(cuts), 7) if shuffled else ():
        order[at:at + 2] = order[at + 1], order[at]
    capture = over_tcp(stream, cuts, order)
    options = ["-o", "tcp.reassemble_out_of_order:TRUE"]
    stock = [[int(value, 16) for value in frame]
             for frame in wireshark.values(capture, "cflow.tcpflags", *options, plugin=False)]
    assert sum(map(len, stock)) == 600
    assert flags(wireshark, capture, *options) == stock


def test_a_fault_in_a_message_over_tcp_is_reported(wireshark):
    damaged = ipfix(struct.pack("!HH", 256, 400) + bytes([1] * 8))
    capture = over_tcp(stream_of([1]) + damaged + ipfix(FLAGS.data([2, 0])), [56])
    assert flags(wireshark, capture) == [[], [1], [2]]
    assert wireshark.values(capture, "tcpbits.expert.malformed") == [[], [], ["1"]]


def test_sctp_and_tunnels(wireshark):
    def chunk(number, payload):
        return struct.pack("!BBHIHHI", 0, 3, 16 + len(payload), number, 0, number, 0) + payload

    first, second = message([(6, 4)], [1]), message([(6, 4)], [2])
    sctp = struct.pack("!HHII", 50000, 4739, 1, 0) + chunk(1, first) + chunk(2, second)
    capture = capture_of([ethernet(ip(EXPORTER, COLLECTOR, 132, sctp)),
                          WRAPPINGS["TZSP around VXLAN"].wrap(datagram(second)[14:])])
    assert flags(wireshark, capture) == [[1, 2], [2]]


def test_ip_fragments(wireshark):
    capture = capture_of(fragments(message([(6, 2)], *([n] for n in range(40))), 48))
    assert flags(wireshark, capture) == [[], [], list(range(40))]
    apart = ["-o", "ip.defragment:FALSE"]
    assert flags(wireshark, capture, *apart) == [list(range(4)), [], []]
    assert wireshark.values(capture, "tcpbits.expert.malformed", *apart) == [[], [], []]


def test_decode_as_and_ipfix_files(wireshark):
    payload = message([(6, 2)], [0x12])
    assert flags(wireshark, exported(payload, port=7777)) == [[]]
    assert flags(wireshark, exported(payload, port=7777), "-d", "udp.port==7777,cflow") == [[0x12]]
    assert flags(wireshark, payload + ipfix(FLAGS.define(), FLAGS.data([4, 0]))) == [[0x12], [4]]


def test_a_message_quoted_by_icmp_is_not_read_again(wireshark):
    quoted = datagram(ipfix(FLAGS.define(), FLAGS.data([1, 2])))
    unreachable = ethernet(ip(COLLECTOR, EXPORTER, 1, bytes([3, 3]) + bytes(6) + quoted[14:]))
    capture = capture_of([quoted, datagram(ipfix(SWAPPED.define())), unreachable,
                          datagram(ipfix(FLAGS.data([1, 2])))])
    assert flags(wireshark, capture) == [[1], [], [], [2]]


def test_a_short_snapshot_gives_the_whole_records_and_no_fault(wireshark):
    capture = exported(ipfix(FLAGS.define(), FLAGS.data([1, 0], [2, 0], [3, 0]))).to_bytes(
        snaplen=42 + 16 + 16 + 4 + 9)
    assert flags(wireshark, capture) == [[1, 2]]
    assert wireshark.values(capture, "tcpbits.expert.malformed") == [[]]


def test_a_fault_is_reported_and_the_next_message_is_read(wireshark):
    capture = exported(ipfix(FLAGS.define()), ipfix(struct.pack("!HH", 256, 400) + bytes([1] * 8)),
                       ipfix(FLAGS.data([2, 0])))
    assert flags(wireshark, capture) == [[], [], [2]]
    assert "At offset 16: set 256 has length 400, but its message has only 12 octets left" in \
        wireshark.values(capture, "_ws.expert.message")[1]


def test_a_length_past_the_datagram_is_the_exporters_fault(wireshark):
    capture = exported(ipfix(FLAGS.define(), FLAGS.data([1, 0], [2, 0]))[:-2])
    assert flags(wireshark, capture) == [[1]]
    assert wireshark.values(capture, "tcpbits.expert.malformed") != [[]]


@pytest.mark.parametrize("options", [["-V", "-x"], ["-2", "-V"], [], ["-q", "-z", "io,phs"]])
def test_stock_output_is_unchanged_when_there_is_nothing_to_add(wireshark, options):
    plain = Template(300, [(8, 4), (2, 8), (136, 1), (4, 2, 4242)])
    others = exported(ipfix(plain.data(["192.0.2.1", 1, 3, 5])), ipfix(plain.define()),
                      ipfix(plain.data(["192.0.2.1", 1, 3, 5])), ipfix(FLAGS.define()),
                      struct.pack("!HH", 1, 1) + bytes(60), netflow9(flow_set(400, bytes(8))))
    capture = EXAMPLES.read_bytes() + others.to_bytes()[24:]
    assert wireshark.tshark(capture, *options) == wireshark.tshark(capture, *options, plugin=False)


def test_stock_output_would_show_an_addition(wireshark):
    capture = exported(message([(6, 2)], [2]))
    assert wireshark.tshark(capture, "-V") != wireshark.tshark(capture, "-V", plugin=False)
    assert wireshark.tshark(capture, "-V", "--disable-protocol", "tcpbits") == \
        wireshark.tshark(capture, "-V", plugin=False)


def test_damaged_messages_never_upset_it(wireshark):
    generator = random.Random(3)
    payloads = []
    for _ in range(1500):
        payload = bytearray(generator.choice([cisco_message(), *draft_examples(),
                                              message([(6, 1), (520, 32), (4, 2, OURS)], [1] * 3)]))
        for _ in range(generator.randint(1, 3)):
            payload[generator.randrange(16, len(payload))] = generator.choice(
                [0, 1, 6, 255, generator.randrange(256)])
        payloads.append(bytes(payload))
    text = wireshark.tshark(exported(*payloads), "-O", "tcpbits")
    assert text.count("Flow record") > 500 and text.count("At offset") > 100


@pytest.mark.parametrize("paths", public_exports())
def test_public_exports_agree_with_stock_wireshark_and_dump(wireshark, paths):
    source = as_one_file(paths)
    decode = ["-d", "udp.port==9991-9992,cflow", "-2"]
    stock = wireshark.values(source, "cflow.tcpflags", *decode, plugin=False)
    both = wireshark.tshark(source, *decode, "-Tfields", "-e", "tcpbits.reverse_control")
    ours = numbers(wireshark, source, *decode)
    for theirs, mine, reverse in zip(stock, ours, both.splitlines(), strict=True):
        if not reverse:  # stock stops at a v9 header's record count, even a wrong one
            assert [int(value, 16) & 0xFFF for value in theirs] == mine[:len(theirs)]
        assert bool(mine) >= bool(theirs)
    assert not any(wireshark.values(source, "tcpbits.expert.malformed", *decode))

    records = json_lines(run(TCPBITS, "dump", "--json", *paths).stdout)
    dumped = [record.get("tcpControlBits", []) for record in records]
    dumped = [each for value in dumped for each in (value if isinstance(value, list) else [value])]
    assert records and sorted(value for frame in ours for value in frame) == sorted(dumped)


def test_only_the_entry_points_are_exported_and_libpcap_is_not_needed():
    symbols = run("nm", "-D", "--defined-only", built_plugin()).stdout.split()[2::3]
    assert set(symbols) - {"plugin_describe"} == \
        {"plugin_register", "plugin_version", "plugin_want_major", "plugin_want_minor"}
    assert ["libpcap" in run("readelf", "-d", binary).stdout
            for binary in (built_plugin(), TCPBITS)] == [False, True]


def test_it_builds_alone_and_installs_into_wiresharks_folder(tmp_path):
    build, stage = tmp_path / "build", tmp_path / "stage"
    prefix = run("pkg-config", "--variable=prefix", "wireshark").stdout.strip()
    run("cmake", "-S", ROOT, "-B", build, "-GNinja", "-DTCPBITS_CLI=OFF", "-DTCPBITS_PMACCT=OFF",
        "-DCMAKE_BUILD_TYPE=Debug", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    run("cmake", "--build", build, timeout=600)
    run("cmake", "--install", build, "--component", "wireshark",
        env={**os.environ, "DESTDIR": stage})
    folder = re.search(r"Global Plugins:\s+/(.*)", run("tshark", "-G", "folders").stdout)[1]
    assert (stage / folder / "epan/tcpbits.so").exists()
    assert (stage / prefix[1:] / "share/wireshark/profiles/tcpbits/colorfilters").exists()

    run("cmake", "--install", build, "--prefix", tmp_path / "private")
    assert len(list((tmp_path / "private").rglob("epan/tcpbits.so"))) == 1


def test_asking_for_the_plugin_without_wireshark_is_an_error(tmp_path):
    result = run("cmake", "-S", ROOT, "-B", tmp_path, "-GNinja", "-DTCPBITS_WIRESHARK=ON",
                 f"-DPKG_CONFIG_EXECUTABLE={hiding_pkg_config(tmp_path)}", status=1)
    assert "libwireshark-dev" in result.stderr


def hiding_pkg_config(folder):
    path = folder / "pkg-config"
    path.write_text('#!/bin/sh\ncase "$*" in *wireshark*) exit 1 ;; esac\nexec pkg-config "$@"\n')
    path.chmod(0o755)
    return path
