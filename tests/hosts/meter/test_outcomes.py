"""What happened to a connection, and who is its client."""

import pytest

from packets import ACK, CLIENT, FIN, PSH, RST, SERVER, SYN, Capture
from stories import Story, check, tell
from tools import CORPUS, json_lines, meter, needs_corpus

WORDS = ("unknown connecting open closed closed-abruptly client-reset server-reset idle refused "
         "unreachable unanswered half-open abandoned stray").split()
FAR = 900_000_000
ORDERLY = {"tcpOutOfOrderDeltaCount": 0, "reverseTcpOutOfOrderDeltaCount": 0,
           "tcpUnseenOctetDeltaCount": 0, "reverseTcpUnseenOctetDeltaCount": 0}


def outcome(word, **values):
    return dict(values, tcpConnectionOutcome=WORDS.index(word))


def talk(story):
    return story.handshake().exchange()


def syn_again(story, after=0.5):
    return story.send(CLIENT, SYN, shift=-1, after=after)


def one_way(story):
    return story.send(CLIENT, SYN).send(CLIENT, ACK).send(CLIENT, PSH | ACK, 20)


def retry_is_accepted(story):
    syn_again(story.refuse()).send(SERVER, RST | ACK)
    syn_again(story).send(SERVER, SYN | ACK, after=0.010).send(CLIENT, ACK, after=0.002)
    story.exchange().close()


def fin_repeats(side, times, gap=6):
    def write(story):
        talk(story).send(1 - side, FIN | ACK).send(side, FIN | ACK)
        for _ in range(times):
            story.send(side, FIN | ACK, shift=-1, after=gap)
    return write


def acknowledged_fin_repeats(story):
    talk(story).close()
    for _ in range(2):
        story.send(CLIENT, FIN | ACK, shift=-1, after=6)


def synacks(taken, shifts=(0, 9_000_000, -9_000_000)):
    def write(story):
        story.send(CLIENT, SYN, after=0)
        for mss, shift in enumerate(shifts):
            story.aside(SERVER, SYN | ACK, shift=shift, after=0.003, options=bytes([2, 4, 0, mss]))
        story.unseen(SERVER, shifts[taken] + 1).send(CLIENT, ACK, after=0.003).exchange().close()
    return write


def with_stray(side, flags=ACK, size=100, shift=FAR):
    return lambda s: talk(s).aside(side, flags, size, shift=shift).exchange().exchange().close()


STORIES = {
    "both FINs": (lambda s: talk(s).close(), outcome("closed")),
    "both FINs and a RST": (lambda s: talk(s).send(CLIENT, FIN | ACK).send(SERVER, FIN | ACK)
                            .send(CLIENT, RST), outcome("closed")),
    "one FIN and silence": (lambda s: talk(s).send(SERVER, FIN | ACK), outcome("idle")),
    "a RST, and the other side's after it": (lambda s: talk(s).send(CLIENT, RST).send(SERVER, RST),
                                             outcome("client-reset")),
    "the server's RST": (lambda s: talk(s).send(SERVER, RST | ACK), outcome("server-reset")),
    "a RST with any number": (lambda s: talk(s).send(SERVER, RST, shift=FAR),
                              outcome("server-reset")),
    "silence": (talk, outcome("idle")),
    "refusal": (lambda s: s.refuse(), outcome("refused", tcpConnectionTrackingBits=33040)),
    "the client gives up": (lambda s: s.send(CLIENT, SYN).send(CLIENT, RST), outcome("abandoned")),
    "the client rejects the SYN-ACK": (lambda s: s.send(CLIENT, SYN).send(SERVER, SYN | ACK)
                                       .send(CLIENT, RST), outcome("abandoned")),
    "the same without the SYN": (lambda s: s.send(SERVER, SYN | ACK).send(CLIENT, RST),
                                 outcome("abandoned")),
    "no answer": (lambda s: syn_again(s.send(CLIENT, SYN)), outcome("unanswered")),
    "no last ACK": (lambda s: s.send(CLIENT, SYN).send(SERVER, SYN | ACK)
                    .send(SERVER, SYN | ACK, shift=-1, after=1),
                    outcome("half-open", tcpSynTotalCount=1, reverseTcpSynTotalCount=2)),
    "a one-way tap, idle": (one_way, outcome("idle")),
    "a one-way tap, closed": (lambda s: one_way(s).send(CLIENT, FIN | ACK), outcome("closed")),
    "the server's way alone": (lambda s: s.send(SERVER, SYN | ACK).send(SERVER, PSH | ACK, 9)
                               .send(SERVER, FIN | ACK), outcome("closed")),
    "picked up and reset": (lambda s: s.send(CLIENT, PSH | ACK, 9).send(SERVER, RST),
                            outcome("server-reset")),
    "picked up at the close": (lambda s: s.close(), outcome("closed")),
    **{f"a lone {flags:#x} from side {side}":
       (lambda s, side=side, flags=flags: s.send(side, flags), outcome("stray"))
       for side in (CLIENT, SERVER) for flags in (RST, FIN | ACK, ACK)},
    **{f"FIN from side {fin}, RST from side {rst}":
       (lambda s, fin=fin, rst=rst: talk(s).send(fin, FIN | ACK).send(rst, RST),
        outcome("closed-abruptly")) for fin in (CLIENT, SERVER) for rst in (CLIENT, SERVER)},

    "an ICMP error": (lambda s: s.send(CLIENT, SYN).icmp(),
                      outcome("unreachable", packetDeltaCount=1, reversePacketDeltaCount=0)),
    "an ICMP error, and the client's RST": (lambda s: s.send(CLIENT, SYN).icmp().send(CLIENT, RST),
                                            outcome("unreachable")),
    "an ICMP error, and then an answer": (lambda s: s.send(CLIENT, SYN).icmp()
                                          .send(SERVER, SYN | ACK), outcome("half-open")),
    "an ICMP error about another SYN": (lambda s: s.send(CLIENT, SYN).icmp(shift=5),
                                        outcome("unanswered")),
    "an ICMP error of another kind": (lambda s: s.send(CLIENT, SYN).icmp(kind=(3, 4)),
                                      outcome("unanswered")),
    "an ICMP error that quotes too little": (lambda s: s.send(CLIENT, SYN).icmp(quoted=6),
                                             outcome("unanswered")),
    "an ICMP error about the SYN-ACK": (lambda s: s.send(CLIENT, SYN).send(SERVER, SYN | ACK)
                                        .icmp(SERVER), outcome("half-open")),
    "an ICMP error once established": (lambda s: s.handshake().icmp(), outcome("idle")),
    "an ICMP error alone": (lambda s: s.icmp(),),

    "a refused SYN, sent again": (
        lambda s: syn_again(syn_again(s.refuse()).send(SERVER, RST | ACK)),
        outcome("refused", tcpSynTotalCount=3, packetDeltaCount=3,
                tcpConnectionTrackingBits=33040)),
    "another SYN after a refusal": (lambda s: s.refuse().refuse(),
                                    outcome("refused"), outcome("refused")),
    "the same SYN after the linger": (lambda s: syn_again(s.refuse(), after=11),
                                      outcome("refused"), outcome("unanswered")),
    "the retry is accepted": (retry_is_accepted, outcome("refused", tcpSynTotalCount=2),
                              outcome("closed", tcpSynTotalCount=1, tcpConnectionTrackingBits=65089,
                                      tcpHandshakeSyn2AckRttTime=12000)),

    "the client's FIN repeats": (fin_repeats(CLIENT, 5), outcome("closed")),
    "the server's FIN repeats": (fin_repeats(SERVER, 5), outcome("closed")),
    "a FIN repeats past the bound": (fin_repeats(CLIENT, 17), outcome("closed"), outcome("stray")),
    "an acknowledged FIN repeats": (acknowledged_fin_repeats, outcome("closed"), outcome("stray")),

    **{f"SYN-ACK {taken} of three holds":
       (synacks(taken), outcome("closed", tcpHandshakeSyn2AckRttTime=12000,
                                reverseTcpMaxSegmentSize=taken, **ORDERLY)) for taken in range(3)},
    "another SYN-ACK comes late": (lambda s: s.handshake().aside(SERVER, SYN | ACK, shift=5000)
                                   .exchange().close(), outcome("closed", **ORDERLY)),

    **{f"a stray {flags:#x} of {size} from side {side}, {shift} away":
       (with_stray(side, flags, size, shift),
        outcome("closed", tcpConnectionTrackingBits=65089, **ORDERLY))
       for side in (CLIENT, SERVER) for shift in (100_000, FAR, 2**31 - 1, -FAR)
       for flags, size in ((ACK, 100), (ACK, 0), (FIN | ACK, 0), (RST, 0))},
    "a stray comes first": (lambda s: s.aside(CLIENT, ACK, 100, shift=1_000_000).exchange()
                            .exchange().exchange().close(), outcome("closed", **ORDERLY)),
    "a later segment confirms a jump": (
        lambda s: talk(s).unseen(CLIENT, FAR).send(CLIENT, ACK, 100).send(CLIENT, ACK, 100)
        .send(CLIENT, ACK, 100, shift=-200), outcome("idle", tcpRetransmitDeltaCount=1)),
    "an acknowledgment confirms a jump": (
        lambda s: talk(s).unseen(SERVER, FAR).send(SERVER, ACK, 100).send(CLIENT, ACK)
        .send(SERVER, ACK, 100, shift=-100),
        outcome("idle", reverseTcpRetransmitDeltaCount=1, reverseTcpUnseenOctetDeltaCount=FAR)),
}

UNFINISHED = {
    "a SYN": (lambda s: s.send(CLIENT, SYN), outcome("connecting")),
    "a SYN-ACK too": (lambda s: s.send(CLIENT, SYN).send(SERVER, SYN | ACK), outcome("connecting")),
    "an ICMP error": (lambda s: s.send(CLIENT, SYN).icmp(), outcome("unreachable")),
    "an exchange": (talk, outcome("open")),
    "one FIN": (lambda s: talk(s).send(CLIENT, FIN | ACK), outcome("open")),
    "a lone ACK": (lambda s: s.send(CLIENT, ACK), outcome("open")),
}


def writers(stories):
    return {name: story[0] for name, story in stories.items()}


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    return tell(writers(STORIES), tmp_path_factory.mktemp("outcomes"))


@pytest.mark.parametrize("name", STORIES)
def test_each_story_has_its_outcome(told, name):
    check(told[name], *STORIES[name][1:])


def test_what_has_not_ended_when_the_capture_does(tmp_path):
    for name, variants in tell(writers(UNFINISHED), tmp_path, then_wait=False).items():
        check(variants, UNFINISHED[name][1])


@pytest.mark.parametrize("family", (4, 6))
@pytest.mark.parametrize("first", (CLIENT, SERVER))
@pytest.mark.parametrize("ports, known, settings, server", [
    ((40000, 50007), True, (), 50007),
    ((40000, 50007), False, (), 40000),
    ((8080, 50007), True, (), 50007),
    ((800, 2049), False, (), 2049),
    ((2905, 8080), False, (), 8080),
    ((1025, 5432), False, (), 5432),
    ((2905, 8080), False, ("--server-ports", "none"), 2905),
    ((2905, 7005), False, ("--server-ports", "7000-7010"), 7005),
    ((8080, 443), False, (), 443),
])
def test_who_is_the_server_without_a_syn(tmp_path, family, first, ports, known, settings, server):
    story = Story(Capture(), 0, family, False, *ports)
    if known:
        story.handshake()
    story.send(first, PSH | ACK, 20, after=600).send(1 - first, ACK)
    capture = story.capture.write(tmp_path / "roles.pcap")
    records = meter(capture, "--active-timeout", "0", *settings)
    assert [record["destinationTransportPort"] for record in records] == [server] * (1 + known)


@needs_corpus
def test_the_sample_connections_give_their_answers():
    answers = json_lines((CORPUS / "connections/expected.jsonl").read_text())
    assert answers
    for answer in answers:
        check([meter(CORPUS / "connections" / answer["capture"], "--active-timeout", "0")],
              *answer["connections"])
