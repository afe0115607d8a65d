"""tcpbits explain."""

import re

import pytest

from export_samples import REASONS, STATUSES
from problems import SCENES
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


def test_without_a_value_the_words_are_listed():
    assert re.findall(r"^ +(\d+) +(\d+)  (\S+)", explain("problem"), re.M) == \
        [(str(offset), str(0x8000 >> offset), word) for offset, word in enumerate(SCENES)]
    assert re.findall(r"^ +\d+ +(\d+)  (\S+)", explain("dialogue"), re.M) == \
        [("128", "tls"), ("64", "answered"), ("32", "tidy-reset"), ("16", "cut-off")]
    assert re.search(r"^ +8  refused ", explain("outcome"), re.M)


@pytest.mark.parametrize("offset, word", enumerate(SCENES))
def test_a_problem_by_number_or_word(offset, word):
    text = explain("problem", word)
    assert text == explain("problem", 0x8000 >> offset) == \
        explain("problem", word.upper().replace("-", "_"))
    assert re.findall(r"Offset (\d+), (\S+): set", text) == [(str(offset), word)]
    assert re.findall(r"^  (\w+ \w+(?: look)?)  +\S", text, re.M) == \
        ["What happened", "Recognised by", "Where to look"]


def test_several_problems_or_none():
    text = explain("problem", 0x4101)
    assert re.findall(r"^([a-z-]+)$", text, re.M) == ["mtu-black-hole", "slow-greeting"]
    assert "Offset 15, unassigned" in text and "describe only mtu-black-hole" in text
    assert explain("problem", 0) == "tcpProblemBits 0 = 0x0000\n\n  No bit is set.\n"


def test_dialogue_bits():
    assert re.findall(r"^  (.{9})  Offset \d, (\S+): set", explain("dialogue", 0xA0), re.M) == \
        [("1... ....", "tls"), ("..1. ....", "tidy-reset")]
    assert explain("dialogue", "answered") == explain("dialogue", 64)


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
    ["flags", "refused"], ["problem", "65536"], ["problem", "tls"], ["dialogue", "256"],
    ["problem", "1", "2"], ["problem", "--one-octet"]])
def test_bad_arguments(arguments):
    result = run(TCPBITS, "explain", *arguments, status=2)
    assert result.stdout == "" and result.stderr.startswith("tcpbits: ")
