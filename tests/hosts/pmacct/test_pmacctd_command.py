"""`tcpbits pmacctd` and the module read pmacctd's arguments and config as pmacctd does."""

import csv
import re

import pytest

from daemons import static_pmacctd
from ipfix import UdpCollector
from tools import EXAMPLES, MODULE, ROOT, TCPBITS, WRITE_ONCE, primitives_map, run, write_config

PRINT = ["-I", EXAMPLES, "-Z", 1, *WRITE_ONCE, "-P", "print", "-O", "csv"]


def with_module(*arguments, settings=(), **options):
    return run(TCPBITS, "pmacctd", *settings, "--", *PRINT, *arguments, **options)


def packets(result):
    lines = [line for line in result.stdout.splitlines() if "," in line]
    return sum(int(row["PACKETS"]) for row in csv.DictReader(lines))


def warnings(result):
    return re.findall(r"WARN \( tcpbits \): (.*)", result.stderr)


@pytest.mark.parametrize("arguments", [
    ["-c", "tcp_tracking_bits"], ["-ucTCP_Tracking_Bits"], ["-f", "a.conf"], ["-Mf", "a.conf"],
    ["-Mfa.conf"], ["-f", "missing.conf", "-f", "a.conf"]], ids=" ".join)
def test_the_command_supplies_the_map(tmp_path, arguments):
    write_config(tmp_path / "a.conf", {"aggregate": "tcp_tracking_bits"})
    result = with_module(*arguments, cwd=tmp_path)
    assert "\n33040,1,40\n" in result.stdout
    assert warnings(result) == []


@pytest.mark.parametrize("words, count", [
    (["dst port 23"], 1), (["dst", "-u", "port", "--", "23"], 1), (["dst port\n23"], 1),
    (["tcp[((tcp[12] & 0xf0) >> 2) - 7] = 0x14 or udp"], 3)])
def test_a_filter_after_the_options_is_kept(words, count):
    assert packets(run("pmacctd", *PRINT, "-c", "dst_port", *words)) == count
    assert packets(with_module("-c", "dst_port,tcp_packet_flags", *words)) == count


def test_with_a_config_file_that_filter_is_ignored_as_by_pmacctd_itself(tmp_path):
    config = write_config(tmp_path / "a.conf", {"aggregate": "tcp_packet_flags"})
    assert packets(with_module("-f", config, "dst port 23")) == 53


@pytest.mark.parametrize("with_map", [False, True])
def test_a_primitive_that_pmacctd_cannot_fill_is_named_with_its_substitute(tmp_path, with_map):
    config = write_config(tmp_path / "a.conf", {
        "! aggregate": "tcp_zero_windows",
        "aggregate": "tcp_retransmits, tcp_packet_flags, reverse_tcp_out_of_order, tcp_mss",
        **({"aggregate_primitives": primitives_map(tmp_path)} if with_map else {})})
    result = with_module("-f", config)
    assert packets(result) == 53
    assert [re.search(r"cannot fill (\w+),.* Use (\w+)", line).groups()
            for line in warnings(result)] == [("tcp_retransmits", "tcp_segment_kind"),
                                              ("reverse_tcp_out_of_order", "tcp_out_of_order"),
                                              ("tcp_mss", "the")]


def test_a_map_that_lacks_a_primitive_is_explained(tmp_path):
    config = write_config(tmp_path / "a.conf", {
        "aggregate": "tcp_event", "aggregate_primitives": primitives_map(tmp_path, use="nfacctd")})
    (warning,) = warnings(with_module("-f", config, status=None))
    assert "tcp_event" in warning and "definitions pmacct --for pmacctd" in warning


def test_a_primitive_with_primitives_off_is_explained():
    assert warnings(with_module("-c", "tcp_event", settings=["--no-primitives"])) == \
        ["tcp_event will have no value, because primitives is off"]


@pytest.mark.parametrize("plugins, key", [
    ("nfprobe[flows], print[counts]", "aggregate[flows]"),
    ("print[counts], NFprobe [ n ]", "aggregate[n]"),
    ("print[counts], nfprobe", "aggregate[default_nfprobe]"),
    ("print[counts], nfprobe [n]", "aggregate")])
def test_a_counting_primitive_that_is_given_to_nfprobe_is_named(tmp_path, plugins, key):
    with UdpCollector() as collector:
        config = write_config(tmp_path / "a.conf", {
            "plugins": plugins, "nfprobe_version": 10,
            "nfprobe_receiver": collector.target.removeprefix("udp:"),
            key: "src_host, tcp_server, tcp_tracking_bits",
            "aggregate[counts]": "tcp_event"})
        result = run(TCPBITS, "pmacctd", "--", "-f", config, "-I", EXAMPLES, "-Z", 1)
    (warning,) = warnings(result)
    assert "nfprobe cannot export tcp_server" in warning


@pytest.mark.parametrize("wholly", [False, True])
def test_a_pmacctd_with_its_own_libpcap_is_refused(tmp_path, wholly):
    program = static_pmacctd(tmp_path, wholly)
    result = with_module(settings=["--pmacctd", program], status=1)
    assert f"{program} has libpcap linked statically" in result.stderr
    if not wholly:  # or the loader would not load the module
        result = run(program, "-V", env={"LD_PRELOAD": MODULE}, status=1)
        assert f"{program} has libpcap linked statically" in result.stderr


def test_the_map_of_the_first_release_keeps_working(tmp_path):
    config = write_config(tmp_path / "a.conf", {
        "aggregate_primitives": ROOT / "tests/hosts/released/0.1.0.map",
        "aggregate": "tcp_tracking_bits, tcp_out_of_order, tcp_handshake_rtt_us"})
    result = with_module("-f", config)
    assert "\n65089,0,12000,1,40\n" in result.stdout
    assert warnings(result) == []


def test_a_primitive_may_have_any_name_in_a_map_of_ones_own(tmp_path):
    (tmp_path / "a.map").write_text("name=Story packet_ptr=packet:+2052 len=2 semantics=u_int\n")
    write_config(tmp_path / "a.conf", {"aggregate_primitives": "a.map", "aggregate": "story"})
    assert "\n33040,1,40\n" in with_module("-f", "a.conf", cwd=tmp_path).stdout
