"""What the releases wrote, in released/, keeps working. Those files are never made again.

For each there is its export of examples.pcap, what its `dump --json` and `report --health --json`
made of that, and its pmacct maps."""

import pytest

from tools import EXAMPLES, ROOT, TCPBITS, json_lines, meter, run

RELEASED = ROOT / "tests/hosts/released"
each_release = pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])


def stored(name):
    return json_lines((RELEASED / name).read_text())


@each_release
def test_its_file_reads_as_it_did_and_its_keys_remain(release):
    records = stored(f"{release}.jsonl")
    dumped = json_lines(run(TCPBITS, "dump", "--json", RELEASED / f"{release}.ipfix").stdout)
    assert len(dumped) == len(records) == 8
    for now, then in zip(dumped, records):
        assert {key: now[key] for key in then} == then
    assert set().union(*records) <= set().union(*meter(EXAMPLES))


@each_release
def test_its_file_gives_the_same_health(release):
    services = stored(f"{release}-health.jsonl")
    reported = json_lines(run(TCPBITS, "report", "--health", "--json",
                              RELEASED / f"{release}.ipfix").stdout)
    assert len(reported) == len(services) == 3
    for now, then in zip(reported, services):
        assert {key: now[key] for key in then} == then


@pytest.mark.parametrize("path", sorted(RELEASED.glob("*.map")), ids=lambda path: path.stem)
def test_its_primitives_remain(path):
    use = path.stem.partition("-")[2]
    current = run(TCPBITS, "definitions", "pmacct", *(["--for", use] if use else [])).stdout
    primitives = {line for line in path.read_text().splitlines() if line.startswith("name=")}
    assert primitives and primitives <= set(current.splitlines())
