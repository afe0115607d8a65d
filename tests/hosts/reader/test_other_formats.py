"""Collectors' files and our own text output are named, with advice that works."""

import re
import shlex

import pytest

from namespaces import namespace
from reports import found
from tools import EXAMPLES, ROOT, TCPBITS, background, meter, needs_root, pmacctd, run, wait_for

FLOOD = ROOT / "pcaps" / "syn-flood.pcap"


def refusal(path, command="report"):
    errors = run(TCPBITS, command, path, status=1).stderr
    assert "editcap" not in errors
    return errors


@pytest.fixture(name="nfcapd_file", scope="module")
def nfcapd_fixture(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nfcapd")
    run("nfpcapd", "-r", FLOOD, "-w", folder)
    (path,) = folder.glob("nfcapd.2*")
    return path


@pytest.mark.parametrize("command", ["meter", "report", "dump"])
def test_an_nfcapd_file_is_named(nfcapd_file, command):
    assert re.search("is an nfcapd file.*nfreplay", refusal(nfcapd_file, command))


def test_a_folder_gets_the_advice_once(tmp_path, nfcapd_file):
    for name in "abc":
        (tmp_path / name).write_bytes(nfcapd_file.read_bytes())
    errors = refusal(tmp_path)
    assert (errors.count("is an nfcapd file"), errors.count("nfreplay")) == (3, 1)


@needs_root
def test_the_advice_for_an_nfcapd_file_works(tmp_path, nfcapd_file):
    capture = tmp_path / "flows.pcap"
    tcpdump, nfreplay, _ = (
        [{"flows.pcap": capture, "FILE": nfcapd_file}.get(word, word) for word in shlex.split(line)]
        for line in re.findall("'(.*?)'", refusal(nfcapd_file)))
    records = run("nfdump", "-r", nfcapd_file, "-q", "-o", "fmt:%pr").stdout.count("\n")
    with namespace() as name:
        inside = "ip", "netns", "exec", name
        with background([*inside, tcpdump[0], "-U", "-Zroot", *tcpdump[1:]], tmp_path / "log",
                        ready="listening"):
            run(*inside, *nfreplay)
            wait_for(lambda: run(TCPBITS, "dump", "--json", capture, status=None).stdout.count("\n")
                     == records, "the records to be captured")
    assert found(capture) == found(FLOOD) != []


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_nfdumps_text_is_named(tmp_path, nfcapd_file, kind):
    (tmp_path / "a").write_text(run("nfdump", "-r", nfcapd_file, "-o", kind).stdout)
    assert re.search(f"is nfdump's {kind.upper()}.*nfreplay", refusal(tmp_path / "a"))


@pytest.mark.parametrize("kind", ["json", "csv"])
def test_pmaccts_text_is_named_and_the_module_keeps_records(tmp_path, kind):
    output, records = tmp_path / "a", tmp_path / "flows.ipfix"
    pmacctd(tmp_path, EXAMPLES, "src_host, dst_host", "--export", f"file:{records}",
            keys={"print_output": kind, "print_output_file": output})
    assert re.search(f"is pmacct's {kind.upper()}.*'tcpbits pmacctd --export file:",
                     refusal(output))
    assert run(TCPBITS, "dump", "--json", records).stdout.count("\n") == len(meter(EXAMPLES))


@pytest.mark.parametrize("keys, name", [
    ({"print_output": "formatted"}, "table"),
    ({"print_output": "csv", "print_output_separator": ";"}, "CSV"),
    ({"print_output": "csv", "print_output_separator": "\\t"}, "CSV")])
def test_pmaccts_other_layouts_are_named(tmp_path, keys, name):
    pmacctd(tmp_path, EXAMPLES, "src_host", keys=keys | {"print_output_file": tmp_path / "a"})
    assert f"is pmacct's {name}" in refusal(tmp_path / "a")


@pytest.mark.parametrize("command", [
    "meter --json", "report --json", "report --health --json", "report --connections --json",
    "report --csv", "report --connections --csv", "report --by client --csv",
    "report --by vlan --json", "report --every 1m --csv", "report --incidents --csv"])
def test_our_own_text_is_named(tmp_path, command):
    (tmp_path / "a").write_text(run(TCPBITS, *command.split(), FLOOD).stdout)
    run("gzip", tmp_path / "a")
    assert re.search(f"is tcpbits' own {command.split('-')[-1].upper()}.*meter --export file:",
                     refusal(tmp_path / "a.gz"))


@pytest.mark.parametrize("contents, name", [
    (b'\xef\xbb\xbf[\n {\n  "a": 1}]', "is JSON"), (b'"from","to"\n1,2\n', "is CSV"),
    (b"from;to\n1;2\n", "is CSV"), (b"START (UTC)      CLIENT", "is tcpbits' own table"),
    (bytes.fromhex("00000005 00000001 0a000001" + "00000001" * 6), "is sFlow without the times")])
def test_other_files_are_named_by_their_shape(tmp_path, contents, name):
    (tmp_path / "a").write_bytes(contents)
    assert name in refusal(tmp_path / "a")
