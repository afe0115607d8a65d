"""The two legs, the response time, and where segments were lost."""

import pytest

from packets import ACK, CLIENT, FIN, PSH, SERVER, SYN
from stories import check, tell, timestamps
from tools import CORPUS, json_lines, meter, needs_corpus

# Every handshake here shows a server leg of 10 ms and a client leg of 2 ms.
LEG = {CLIENT: 0.002, SERVER: 0.010}
SIDES = {CLIENT: "Client", SERVER: "Server"}


def leg(side, *samples_ms, minimum_ms=None):
    samples = [round(1000 * sample) for sample in samples_ms]
    values = (1000 * minimum_ms if minimum_ms else min(samples, default=0),
              round(sum(samples) / max(len(samples), 1)), max(samples, default=0), len(samples))
    return {f"tcp{SIDES[side]}Rtt{name}": value
            for name, value in zip(("Minimum", "Average", "Maximum", "Count"), values)}


def responses(*samples_ms):
    return {"tcpResponseTimeAverage": round(1000 * sum(samples_ms) / max(len(samples_ms), 1)),
            "tcpResponseTimeMaximum": 1000 * max(samples_ms, default=0),
            "tcpResponseTimeCount": len(samples_ms)}


def loss(side, repeats=0, repairs=0, reordered=0, unseen=0):
    """Of that side, and nothing of the other."""
    values = {"Retransmit": repeats, "Repair": repairs, "UnseenOctet": unseen,
              "OutOfOrder": repeats + repairs + reordered}
    return {f"{'reverseTcp' if each else 'tcp'}{name}DeltaCount": value * (each == side)
            for each in SIDES for name, value in values.items()}


def fill(side, age, first=b"", second=b"", ident=1):
    """A hole that is filled `age` seconds after the segment that showed it."""
    def write(story):
        story.handshake().unseen(side, 100)
        story.ident += 50
        story.send(side, ACK, 100, options=first)
        story.ident += ident - 1
        story.send(side, ACK, 100, shift=-200, after=age, options=second).send(1 - side, ACK)
    return write


def many_holes(story, side):
    story.handshake()
    for _ in range(20):
        story.unseen(side, 100).send(side, ACK, 100)
    for hole in range(20):
        story.send(side, ACK, 100, shift=200 * (hole - 20), after=0.05)


def early_acknowledgment(story, side):
    story.handshake().unseen(side, 100).send(1 - side, ACK).send(side, ACK, 100, shift=-100)


def for_side(side):
    other, handshake = 1 - side, 1000 * LEG[1 - side]
    return {
        "data and FIN give samples": (
            lambda s: s.handshake().send(side, ACK, 100).send(other, ACK, after=0.030)
            .send(side, FIN | ACK).send(other, ACK, after=0.020), leg(other, handshake, 30, 20)),
        "what was sent twice gives none": (
            lambda s: s.handshake().send(side, ACK, 100).send(side, ACK, 100, shift=-100, after=0.2)
            .send(other, ACK), {**leg(other, handshake), **loss(side, repeats=1)}),
        "nor an ACK that a hole held back": (
            lambda s: s.handshake().send(side, ACK, 100).send(side, ACK, 100)
            .acknowledge(other, missing=200).send(other, ACK, after=0.3), leg(other, handshake)),
        "a mirror's copy spoils no sample": (
            lambda s: s.handshake().send(side, ACK, 100).copy().send(other, ACK, after=0.030)
            .copy(), {**leg(other, handshake, 30), "tcpCopyDeltaCount": 2}),
        "a keep-alive is nothing": (
            lambda s: s.handshake().send(side, ACK, 1, shift=-1, after=75).send(other, ACK),
            {**leg(other, handshake), **loss(side), **responses()}),
        "a repair": (fill(side, 0.95 * LEG[side]),
                     {**loss(side, repairs=1), **leg(other, handshake)}),
        "reordering": (fill(side, 0.85 * LEG[side]), loss(side, reordered=1)),
        "a later timestamp is a repair, however soon": (
            fill(side, 0.001, timestamps(2**32 - 1), timestamps(0)), loss(side, repairs=1)),
        "an earlier one is reordering, however late": (
            fill(side, 0.1, timestamps(0), timestamps(-1)), loss(side, reordered=1)),
        "twenty holes at once": (lambda s: many_holes(s, side), loss(side, repairs=20)),
        "the tap misses a segment": (
            lambda s: s.handshake().unseen(side, 700).send(side, ACK, 100).send(other, ACK),
            loss(side, unseen=700)),
        "the tap misses the last segment": (
            lambda s: s.handshake().unseen(side, 700).send(other, ACK), loss(side, unseen=700)),
        "a hole that nobody acknowledges": (
            lambda s: s.handshake().unseen(side, 700).send(side, ACK, 100), loss(side)),
        "the tap delivers an ACK early": (lambda s: early_acknowledgment(s, side), loss(side)),
        "what came before the pick-up was not missed": (
            lambda s: s.send(side, ACK, 100).send(side, ACK, 100, shift=-900, after=0.1)
            .send(other, ACK), loss(side, reordered=1)),
    }


def download(story, flags=ACK, size=1400, pause=0.025):
    """Picked up. Each ACK is echoed after the pause."""
    for turn in range(1, 5):
        story.send(SERVER, flags, size, after=pause, options=timestamps(500 + turn, 99 + turn))
        story.send(CLIENT, ACK, after=0.002, options=timestamps(100 + turn, 500 + turn))


def exchanges(story):
    story.handshake()
    for think in 0.100, 0.300:
        story.send(CLIENT, ACK, 1000).send(CLIENT, PSH | ACK, 80, after=0.005)
        story.send(SERVER, ACK, after=0.010).send(SERVER, ACK, 1000, after=think)
        story.send(SERVER, PSH | ACK, 200)


def request_twice(acknowledged, options=b""):
    def write(story):
        story.handshake().send(CLIENT, PSH | ACK, 80, options=options)
        if acknowledged:
            story.send(SERVER, ACK, after=0)
        story.send(CLIENT, PSH | ACK, 80, shift=-80, after=0.2, options=options)
        story.send(SERVER, PSH | ACK, 200, after=0.010)
    return write


def crossing(story):
    story.handshake().send(CLIENT, PSH | ACK, 80)
    story.acknowledge(SERVER, missing=80, size=500).send(SERVER, PSH | ACK, 200, after=0.019)


STORIES = {
    **{f"{SIDES[side]}: {name}": story for side in SIDES for name, story in for_side(side).items()},
    "the handshake": (lambda s: s.handshake(),
                      {**leg(CLIENT, 2), **leg(SERVER, 10), **responses()}),
    "a half-open connection": (lambda s: s.send(CLIENT, SYN).send(SERVER, SYN | ACK, after=0.010),
                               {**leg(CLIENT), **leg(SERVER, 10)}),
    "a SYN that the tap delivers after its SYN-ACK": (
        lambda s: s.unseen(CLIENT, 1).send(SERVER, SYN | ACK).send(CLIENT, SYN, shift=-1)
        .send(CLIENT, ACK).send(SERVER, PSH | ACK, 30, after=3), leg(SERVER)),
    "a second SYN": (lambda s: s.send(CLIENT, SYN).send(CLIENT, SYN, shift=-1, after=1)
                     .send(SERVER, SYN | ACK, after=0.010).send(CLIENT, ACK),
                     {**leg(SERVER), **leg(CLIENT, 1), "tcpHandshakeSyn2AckRttTime": 1011000}),
    "echoes give a minimum alone": (download, {**leg(SERVER, minimum_ms=25),
                                               **leg(CLIENT, 2, 2, 2, 2)}),
    "but not those of a sender that pauses": (lambda s: download(s, PSH | ACK, 900, 0.5),
                                              leg(SERVER)),
    "two answers": (exchanges, responses(110, 310)),
    "a banner is no answer": (lambda s: s.handshake().send(SERVER, PSH | ACK, 30), responses()),
    "nor is what crossed the request": (crossing, responses(20)),
    "a needless repeat leaves the clock running": (request_twice(True, timestamps(7)),
                                                   responses(210)),
    "a lost request is not the server's time": (request_twice(False, timestamps(7)), responses(10)),
}


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    return tell({name: story[0] for name, story in STORIES.items()},
                tmp_path_factory.mktemp("loss"))


@pytest.mark.parametrize("name", STORIES)
def test_each_story_has_its_figures(told, name):
    check(told[name], STORIES[name][1])


def test_an_earlier_ipv4_identification_is_reordering_however_late(tmp_path):
    ipv4, _, ipv6, _ = tell({"late": fill(SERVER, 0.1, ident=-1)}, tmp_path)["late"]
    check([ipv4], loss(SERVER, reordered=1))
    check([ipv6], loss(SERVER, repairs=1))


@needs_corpus
@pytest.mark.parametrize("stack, with_syns", [("modern", True), ("plain", True), ("modern", False)])
def test_real_linux_traffic_meets_its_truth(stack, with_syns):
    cut = () if with_syns else ("--server-ports", "8001-8099", "tcp[tcpflags] & tcp-syn = 0")
    records = {record["destinationTransportPort"]: record for record in
               meter(CORPUS / f"lab/{stack}.pcap", "--active-timeout", "0", *cut)}
    truths = json_lines((CORPUS / f"lab/{stack}.jsonl").read_text())
    assert len(truths) == len(records) > 0
    for truth in truths:
        record = records[truth["port"]]
        assert bool(record["tcpSynTotalCount"]) == with_syns
        for side, name in SIDES.items():
            sent, leg_us = truth[name.lower()], truth[f"{name.lower()}_leg_us"]
            counts = loss(side, sent["repeats"], sent["repairs"], sent["reordered"],
                          sent["missed_octets"])
            check([[record]], {key: count for key, count in counts.items()
                               if key.startswith("reverse") == (side == SERVER)})
            assert abs(record[f"tcp{name}RttMinimum"] - leg_us) <= 1500 + 0.03 * leg_us, truth
        assert record["tcpClientRttMaximum"] >= truth["client_leg_us"] + truth["slowdown_us"]
        assert record["tcpResponseTimeCount"] == truth["exchanges"]
        least_us = truth["think_us"] + truth["server_leg_us"]
        assert least_us <= record["tcpResponseTimeAverage"] < least_us + 2000
