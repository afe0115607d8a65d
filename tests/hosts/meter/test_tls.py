"""Response times inside TLS. A talk is a list of segments, each with its records' lengths."""

import pytest

from packets import ACK, CLIENT, FIN, PSH, SERVER, tls_record
from stories import check, tell

THINK = 0.3
NO_ANSWER, SLOW_GREETING = 0x0200, 0x0100
TLS, ANSWERED = 0x80, 0x40
CHANGE_CIPHER = tls_record(20, 1)


def data(*plaintexts, overhead=17):
    return b"".join(tls_record(23, size + overhead) for size in plaintexts)


def data12(*plaintexts):
    return data(*plaintexts, overhead=24)


HELLOS = [(CLIENT, tls_record(22, 512, b"\1\0")),
          (SERVER, tls_record(22, 122, b"\2\0") + data(900), 0.05)]
FINISHED = CHANGE_CIPHER + data(52)
TLS13 = [*HELLOS, (CLIENT, FINISHED)]
TLS12 = [*HELLOS, (CLIENT, tls_record(22, 37, b"\x10") + CHANGE_CIPHER + tls_record(22, 40))]
FINISHED12 = SERVER, CHANGE_CIPHER + tls_record(22, 40)
REQUEST, ANSWER = (CLIENT, data(90)), (SERVER, data(900), THINK)
TICKETS = [(SERVER, data(250)), (SERVER, data(250), 0)]
HTTP2 = [(CLIENT, data(64)), (CLIENT, data(50), 0), *TICKETS, (SERVER, data(49), 0),
         (CLIENT, data(9))]
GIVES_UP = CLIENT, data(2), 5

# Each has one answer, about THINK after its request.
SLOW = {
    "two tickets": [*TLS13, REQUEST, *TICKETS, ANSWER],
    "one ticket": [*TLS13, REQUEST, TICKETS[0], ANSWER],
    "tickets in one segment": [*TLS13, REQUEST, (SERVER, data(250, 250, 49)), ANSWER],
    "a request behind Finished": [*HELLOS, (CLIENT, FINISHED + data(90)), *TICKETS, ANSWER],
    "a second hello": [*HELLOS, (CLIENT, CHANGE_CIPHER + HELLOS[0][1]), HELLOS[1],
                       (CLIENT, data(36)), REQUEST, ANSWER],
    "a client certificate": [*HELLOS, (CLIENT, CHANGE_CIPHER + data(800, 264, 52)), *TICKETS,
                             REQUEST, ANSWER],
    "a short answer, and an event": [*TLS13, REQUEST, (SERVER, data(150), THINK),
                                     (SERVER, data(99), 2)],
    "HTTP/2": [*TLS13, *HTTP2, (SERVER, data(13)), (SERVER, data(17)), (CLIENT, data(17)), ANSWER],
    "HTTP/2 beside the server": [*TLS13, *TICKETS, HTTP2[0], HTTP2[4], HTTP2[1], HTTP2[5], ANSWER],
    "TLS 1.2": [*TLS12, FINISHED12, (CLIENT, data12(90)), ANSWER],
    "TLS 1.2 with a false start": [*TLS12, (CLIENT, data12(90)), FINISHED12, ANSWER],
    "TLS 1.2 with HTTP/2": [*TLS12, FINISHED12, (CLIENT, data12(64)), (SERVER, data12(40)),
                            (CLIENT, data12(9)), (SERVER, data12(9)), ANSWER],
    "TLS 1.2 with ChaCha20": [*TLS12, (CLIENT, data(64, overhead=16)),
                              (SERVER, data(30, overhead=16)), (CLIENT, data(9, overhead=16)),
                              (SERVER, data(9, overhead=16)), ANSWER],
    "small tickets": [*TLS13, REQUEST, (SERVER, data(57)), (SERVER, data(57)), (SERVER, data(40)),
                      ANSWER],
    "tickets that hold a certificate": [*HELLOS, (CLIENT, CHANGE_CIPHER + data(500, 70, 52)),
                                        REQUEST, (SERVER, data(700)), (SERVER, data(700)), ANSWER],
    "only tiny records": [*TLS13, (CLIENT, data(6)), (SERVER, data(7), THINK)],
    "picked up": [REQUEST, (SERVER, data(13)), ANSWER],
}
OTHERS = {
    "the size of a ticket": ([*TLS13, REQUEST, TICKETS[0], (CLIENT, data(90), 1), ANSWER],
                             {"tcpResponseTimeCount": 2, "tcpResponseTimeAverage": 151000}),
    "STARTTLS": ([(CLIENT, b"STARTTLS"), (SERVER, b"OK"), *TLS13, REQUEST, *TICKETS, ANSWER],
                 {"tcpResponseTimeCount": 2, "tcpResponseTimeMaximum": 302000}),
    "hung": ([*TLS13, REQUEST, *TICKETS, GIVES_UP],
             {"tcpResponseTimeCount": 0, "tcpProblemBits": NO_ANSWER}),
    "hung with HTTP/2": ([*TLS13, *HTTP2, (SERVER, b""), (CLIENT, data(25), 5), (CLIENT, data(2))],
                         {"tcpResponseTimeCount": 0, "tcpProblemBits": NO_ANSWER}),
    "hung before its hello": ([HELLOS[0], (SERVER, b""), (CLIENT, b"", 5)],
                              {"tcpProblemBits": NO_ANSWER}),
    "a slow greeting": ([*TLS13, *TICKETS, (SERVER, data(40), 3), REQUEST, ANSWER],
                        {"tcpProblemBits": SLOW_GREETING}),
    "connected in advance": ([*TLS13, HTTP2[0], *HTTP2[2:], (SERVER, b""), GIVES_UP],
                             {"tcpResponseTimeCount": 0, "tcpProblemBits": 0}),
    "a short answer, and idle": ([*TLS13, REQUEST, TICKETS[0], GIVES_UP],
                                 {"tcpResponseTimeCount": 1, "tcpProblemBits": 0}),
    "heartbeats": ([*TLS13, REQUEST, TICKETS[0], *[(CLIENT, data(10), 20), (SERVER, data(6))] * 3],
                   {"tcpResponseTimeMaximum": 2000, "tcpDialogueBits": TLS | ANSWERED}),
}


def play(segments):
    def write(talk):
        talk.handshake(0.002, 0.002)
        for side, payload, *after in segments:
            talk.send(side, PSH | ACK, payload=payload, after=after[0] if after else 0.002)
        talk.send(CLIENT, FIN | ACK).send(SERVER, FIN | ACK)
    return write


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    talks = {**SLOW, **{name: segments for name, (segments, _) in OTHERS.items()}}
    return tell({name: play(segments) for name, segments in talks.items()},
                tmp_path_factory.mktemp("tls"))


@pytest.mark.parametrize("name", SLOW)
def test_the_one_sample_is_the_wait_for_the_answer(name, told):
    check(told[name], {"tcpResponseTimeCount": 1, "tcpProblemBits": 0, "tcpDialogueBits": TLS})
    for [record] in told[name]:
        assert 0 <= record["tcpResponseTimeAverage"] - THINK * 1e6 <= 12000


@pytest.mark.parametrize("name", OTHERS)
def test_other_talks(name, told):
    check(told[name], OTHERS[name][1])
