"""tcpbits definitions, read by the real collectors."""

import re
import shutil
import socket

import pytest

from export_samples import CISCO, KEY
from exports import Template, ipfix, netflow9
from tools import BUILD, EXAMPLES, ROOT, TCPBITS, free_port, meter, nfacctd, run, write_config

MOST_NAMES = 63  # that pmacct reads from a map
RELEASED_MAP = ROOT / "tests" / "hosts" / "released" / "0.1.0.map"


def definitions(collector, *settings):
    return run(TCPBITS, "definitions", collector, *settings).stdout


def lines_by_name(text):
    lines = re.findall(r"^name=(\S+) (.*)$", text, re.M)
    assert len(dict(lines)) == len(lines)
    return dict(lines)


def collect(folder, aggregate, payloads, text):
    """What nfacctd makes of the payloads, with that text as its map."""
    path = folder / "chosen.map"
    path.write_text(text)
    with nfacctd(folder, ",".join(aggregate), {"aggregate_primitives": path}) as collector:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for payload in payloads:
                sender.sendto(payload, ("127.0.0.1", collector.port))
    return [{key.lower(): value for key, value in row.items()} for row in collector.rows]


def flow(number, fields, values, version=10):
    template = Template(256 + number, KEY + [(7, 2), (2, 4), (1, 4)] + fields)
    return (ipfix if version == 10 else netflow9)(
        template.define(version),
        template.data(["192.0.2.1", "192.0.2.2", 6, number, 1, 40] + values))


@pytest.mark.parametrize("use", ["pmacctd", "nfacctd", "cisco", "kafka", "postgresql"])
def test_each_map_fits(use):
    assert 9 <= len(lines_by_name(definitions("pmacct", "--for", use))) <= MOST_NAMES


def test_the_combined_map_keeps_the_released_lines_and_fits():
    lines = lines_by_name(definitions("pmacct"))
    assert lines.items() >= lines_by_name(RELEASED_MAP.read_text()).items()
    assert len(lines) <= MOST_NAMES


def test_pmacct_reads_that_many_names_and_no_more(tmp_path):
    def text(count):
        return "".join(f"name=p{n} field_type={n + 1000} len=1 semantics=u_int\n"
                       for n in range(1, count + 1))

    (row,) = collect(tmp_path, [f"p{MOST_NAMES}"], [flow(1, [(1000 + MOST_NAMES, 1)], [7])],
                     text(MOST_NAMES))
    assert row[f"p{MOST_NAMES}"] == 7
    (tmp_path / "long.map").write_text(text(MOST_NAMES + 1))
    config = write_config(tmp_path / "long.conf", {
        "nfacctd_ip": "127.0.0.1", "nfacctd_port": free_port(), "plugins": "print",
        "aggregate_primitives": tmp_path / "long.map", "aggregate": f"p{MOST_NAMES + 1}"})
    assert f"p{MOST_NAMES + 1}" in run("nfacctd", "-f", config, status=1, timeout=30).stderr


def test_the_three_maps_divide_the_combined_one():
    maps = {use: lines_by_name(definitions("pmacct", "--for", use))
            for use in ("pmacctd", "nfacctd", "cisco")}
    for name, line in lines_by_name(definitions("pmacct")).items():
        assert maps["pmacctd"].get(name) == (line if "packet_ptr" in line else None)
        assert re.sub(r"packet_ptr=\S+ ", "", line) in (maps["nfacctd"].get(name),
                                                        maps["cisco"].get(name))
    assert all("packet_ptr" in line for line in maps["pmacctd"].values())
    assert maps["nfacctd"].keys() & maps["cisco"].keys() == {"tcp_control_bits",
                                                             "tcp_control_bits_1"}


@pytest.mark.parametrize("option", [[], ["--for", "cisco"]])
def test_nfacctd_reads_all_cisco_elements(tmp_path, option):
    text = definitions("pmacct", *option)
    primitives = dict(re.findall(r"^! (\w+): .*\nname=(\S+)", text, re.M))
    fields, values = (list(column) for column in zip(*CISCO.values()))
    fields = [{84: (84, 32), 100: (100, 40)}.get(field[0], field) for field in fields]
    (row,) = collect(tmp_path, [primitives[name] for name in CISCO], [flow(1, fields, values)],
                     text)
    assert {name: row[primitives[name]] for name in CISCO} == {
        **{name: value for name, (_, value) in CISCO.items()},
        "samplerName": "edge", "className": "voice", "layer2packetSectionData": "DE-AD-BE"}


@pytest.mark.parametrize("version", [9, 10])
def test_nfacctd_has_a_name_for_each_length(tmp_path, version):
    names = {"sampler_id": (48, 1), "sampler_id_2": (48, 2), "sampler_id_4": (48, 4),
             "forwarding_status": (89, 1), "forwarding_status_2": (89, 2),
             "forwarding_status_4": (89, 4), "class_id_4": (51, 4),
             "sampler_random_interval_2": (50, 2), "tcp_control_bits_1": (6, 1)}
    rows = collect(tmp_path, ["src_port", *names],
                   [flow(number, [field], [137], version)
                    for number, field in enumerate(names.values())],
                   definitions("pmacct", "--for", "cisco"))
    assert {row["src_port"]: [name for name in names if row[name] == 137] for row in rows} == \
        {number: [name] for number, name in enumerate(names)}


@pytest.mark.parametrize("settings", [[], ["--enterprise-number", "4242"]])
def test_ipfixdump_reads_every_element_through_the_xml(tmp_path, settings):
    export, xml = tmp_path / "flows.ipfix", tmp_path / "tcpbits.xml"
    expected = meter(EXAMPLES, "--export", f"file:{export}", *settings)
    xml.write_text(definitions("libfixbuf", *settings).replace("unsigned64", "unsigned256"))
    assert run("ipfixDump", "--in", export, "--element-file", xml, status=None).stderr
    xml.write_text(definitions("libfixbuf", *settings))
    result = run("ipfixDump", "--in", export, "--element-file", xml)
    assert "_alienInformationElement" in run("ipfixDump", "--in", export).stdout
    assert "_alienInformationElement" not in result.stdout and result.stderr == ""
    shown = [dict(re.findall(r"\) *(\w+) : (\d+)$", part, re.M))
             for part in result.stdout.split("--- data record") if "flowEndReason :" in part]
    for name in (name for name in expected[0] if "tcp" in name.lower()):
        assert [int(fields.get(name, 0)) for fields in shown] == \
            [record[name] for record in expected], name


def test_nprobe_fields_match_the_exported_template(tmp_path):
    export = tmp_path / "flows.ipfix"
    settings = ["--enterprise-number", "4242"]
    meter(EXAMPLES, "--export", f"file:{export}", *settings)
    sent = re.findall(r"ent: +(4242) +id: +(\d+) +type: \w+ +len: +(\d+) +((?:tcp|reverse)\w+)",
                      run("ipfixDump", "--rfc5610", "--in", export).stdout)
    lines = [line.split("\t") for line in definitions("nprobe", *settings).splitlines()
             if not line.startswith("#")]
    assert len(set(sent)) >= 19
    for enterprise, number, length, name in sent:
        assert [name, "NONE", enterprise, number, length, "dump_as_uint"] in lines
    assert all(len(line) == 6 and 1 <= int(line[4]) <= 8 for line in lines)


def test_the_short_names_for_sql_never_change():
    """A running collector would write to the wrong columns."""
    names = dict(re.findall(r"^! (\w+)\nname=(\w+)", definitions("pmacct", "--for", "postgresql"),
                            re.M))
    assert list(names.items())[:13] == list(zip([
        "flow_id", "flow_start_ms", "flow_end_ms", "flow_end_reason", "biflow_direction",
        "tcp_syn_count", "reverse_tcp_syn_count", "reverse_packets", "reverse_bytes",
        "tcp_control_bits", "tcp_control_bits_1", "reverse_tcp_control_bits", "tcp_syn2synack_us"],
        [*"abcdeghijklm", "a1"]))
    assert (names["tcp_data_segments"], names["reverse_tcp_data_segments"]) == ("f5", "s5")


@pytest.mark.parametrize("name, text", [
    ("nprobe/custom-fields.txt", "tcpDataSegmentDeltaCount"),
    ("pmacct/sql/schema.sql", "reverse_tcp_data_segments bigint"),
    ("pmacct/sql/schema.sql", " AS f5"),
    ("pmacct/examples/nfacctd-postgresql.conf", ", f5"),
    ("pmacct/examples/nfacctd-kafka.conf", ", tcp_data_segments")])
def test_a_generated_file_that_is_stale_is_noticed_and_mended(tmp_path, name, text):
    for folder in "plugins", "tests/reference":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    update = ["/usr/bin/python3", tmp_path / "tests/reference/update.py"]
    run(*update, "--check", BUILD)
    path = tmp_path / "plugins" / name
    path.write_text(path.read_text().replace(text, ""))
    assert f"plugins/{name} is out of date" in run(*update, "--check", BUILD, status=1).stdout
    run(*update, BUILD)
    assert path.read_text() == (ROOT / "plugins" / name).read_text()


@pytest.mark.parametrize("arguments, cause", [
    (["nfdump"], "pmacct, nprobe or libfixbuf"),
    (["pmacct", "--for", "sfacctd"], 'cisco, kafka or postgresql, not "sfacctd"'),
    (["nprobe", "--for", "cisco"], "nprobe has only one file")])
def test_a_wrong_choice_is_refused(arguments, cause):
    assert cause in run(TCPBITS, "definitions", *arguments, status=2).stderr
