"""tcpbits explain."""

import re

import pytest

from export_samples import REASONS, STATUSES
from tools import TCPBITS, run


def explain(*arguments):
    return run(TCPBITS, "explain", *arguments).stdout


@pytest.mark.parametrize("value", ["146", "0146", "0x92", "0X0092", "0b10010010"])
def test_the_flags_of_the_rfcs_example(value):
    text = explain("flags", value)
    assert re.findall(r"Offset (\d+), (\w+): set", text) == \
        [("8", "CWR"), ("11", "ACK"), ("14", "SYN")]
    assert ".... .... 1... ....  Offset 8" in text and "Flags: CWR, ACK, SYN\n" in text


def test_odd_flags_get_a_note():
    text = explain("flags", "0x5302")
    assert "Flags: offset6, AE, SYN\n" in text
    assert "offsets 0 to 3 should be zero" in text and "unassigned bit" in text


def test_one_octet_says_nothing_of_offsets_4_to_7():
    assert re.findall(r"Offset (\d+), \w+: not exported", explain("flags", 2, "--one-octet")) == \
        list("4567")


@pytest.mark.parametrize("value, state", [
    (65089, "closed normally"), (57680, "reset"), (33040, "refused"), (33104, "refused"),
    (32864, "half-open, timed out"), (57472, "open")])
def test_tracking_states(value, state):
    text = explain("tracking", value)
    assert re.findall("^State: (.*)", text, re.M) == [state] and "Impossible" not in text
    numbers = re.findall(r"Bit (\d+), offset (\d+), [^:]+: set", text)
    assert sum(1 << int(bit) for bit, _ in numbers) == value
    assert all(int(bit) + int(offset) == 15 for bit, offset in numbers)


@pytest.mark.parametrize("value, outcome", [
    (65089, "closed"), (0xFD50, "closed"), (0xF150, "closed-abruptly"), (57680, "unknown"),
    (33040, "refused"), (32864, "unanswered"), (0xC060, "half-open"), (57472, "open")])
def test_the_outcome_that_tracking_bits_allow(value, outcome):
    text = explain("tracking", value)
    assert re.findall("^Outcome, by these bits alone: (.*)", text, re.M) == [outcome]
    assert ("who sent the RST" in text) == bool(value & 0x100)


def test_an_outcome_by_number_or_word():
    assert explain("outcome", 8) == explain("outcome", "refused") == explain("outcome", "REFUSED")
    assert explain("outcome", 5).startswith("tcpConnectionOutcome 5 = client-reset\n\n  The client")
    assert "13 = stray" in explain("outcome", "stray")


def test_impossible_tracking_bits():
    assert "Impossible: a SYN-ACK (bit 14) without a SYN (bit 15)." in explain("tracking", 0x4000)


def test_forwarding_codes():
    for code in [*REASONS, 0, 0x45, 0xFF, 0x12345689]:
        assert re.findall("(?:Status|Reason): (.*)", explain("forwarding", code)) == \
            [STATUSES[code >> 6 & 3], REASONS.get(code & 0xFF, "Unassigned")]


@pytest.mark.parametrize("arguments", [
    [], ["flags"], ["colours", "1"], ["flags", "65536"], ["flags", "12x"], ["flags", ""],
    ["flags", "0x"], ["flags", "-1"], ["forwarding", "4294967296"], ["flags", "256", "--one-octet"],
    ["tracking", "1", "--one-octet"], ["outcome", "14"], ["outcome", "reset"],
    ["flags", "refused"]])
def test_bad_arguments(arguments):
    result = run(TCPBITS, "explain", *arguments, status=2)
    assert result.stdout == "" and result.stderr.startswith("tcpbits: ")
