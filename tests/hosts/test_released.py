"""What earlier releases wrote, in released/, keeps working. Those files are never made again."""

from pathlib import Path

import pytest

from tools import EXAMPLES, TCPBITS, json_lines, meter, run

RELEASES = sorted(Path(__file__).with_name("released").glob("*.ipfix"))


@pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.stem)
def test_files_keys_and_primitives_of_a_release(stored):
    records = json_lines(stored.with_suffix(".jsonl").read_text())
    dumped = json_lines(run(TCPBITS, "dump", "--json", stored).stdout)
    assert len(dumped) == len(records)
    for now, then in zip(dumped, records):
        assert {key: now[key] for key in then} == then
    assert set().union(*records) <= set().union(*meter(EXAMPLES))
    assert set(stored.with_suffix(".map").read_text().splitlines()) <= \
        set(run(TCPBITS, "definitions", "pmacct").stdout.splitlines())
