"""tcpbits report names the cause, in place of its effects, and accuses no one falsely."""

import pytest

import problems
from packets import ACK, CLIENT, PSH, RST, SERVER, Capture, Connection
from reports import cases, check_exports_agree, check_verdict, report
from tools import run


def troubles(*arguments):
    return {trouble["kind"]: trouble["text"] for health in report("--health", *arguments)
            for trouble in health["troubles"]}


@pytest.mark.parametrize("word, scene", [*problems.SCENES.items(), *problems.VARIANTS.values()])
def test_a_cause_is_the_only_line(word, scene, tmp_path):
    capture = problems.healthy(scene(Capture(), count=8), start=30, count=2)
    path = capture.write(tmp_path / "a.pcap", 128)
    assert list(troubles(path)) == [word]
    assert troubles(path)[word].startswith("8 of 10 connections ")
    assert troubles("--active-timeout", 1, path) == troubles(path)
    assert report(path) == []
    check_exports_agree(path, tmp_path)


@pytest.mark.parametrize("name, words", [
    ("unheeded ICMP error", "stalled on segments of 1460 octets, while smaller ones arrived: a "
     "path MTU problem between the tap and the clients; a router gave the MTU as 1400"),
    ("black hole before the tap", "a path MTU problem between the tap and the server"),
    ("dead after a silence", "went dead after 20 s or more of silence: the server acknowledged "
     "nothing for 7.8 s; look for a firewall's or NAT's idle timer between the tap and the "
     "server")])
def test_a_sentence_has_the_evidence_and_where_to_look(name, words, tmp_path):
    word, scene = problems.VARIANTS[name]
    assert words in troubles(scene(Capture()).write(tmp_path / "a.pcap"))[word]


@pytest.mark.parametrize("hung, healthy, named", [(2, 0, False), (3, 57, True), (3, 58, False)])
def test_a_problem_must_be_common(hung, healthy, named, tmp_path):
    capture = problems.healthy(problems.no_answer(Capture(), count=hung), count=healthy)
    [health] = report("--health", capture.write(tmp_path / "a.pcap"))
    assert health["problems"]["no-answer"] == hung
    assert bool(health["troubles"]) == named


def answered(capture, count, thinks):
    for connection in problems.opened(capture, problems.WEB, 0, count, str(thinks)):
        for think in thinks:
            problems.tell(problems.tell(connection, CLIENT, 80), SERVER, 900, after=think)
    return capture


@pytest.mark.parametrize("thinks, kinds", [
    ([0, 0, 0, 0.15], ["slow-server"]), ([0] * 50 + [0.4], ["slow-server"]),
    ([0] * 200 + [0.4], []), ([0] * 20 + [0.15], [])],
    ids=["a login", "one answer in 51", "by chance", "not slow enough for so few"])
def test_slow_answers_that_the_mean_hides(thinks, kinds, tmp_path):
    [health] = report("--health", answered(Capture(), 5, thinks).write(tmp_path / "a.pcap"))
    assert health["server_time_us"] < 50000
    assert abs(health["slowest_answer_us"] - thinks[-1] * 1e6) < 100
    assert [trouble["kind"] for trouble in health["troubles"]] == kinds


@pytest.mark.parametrize("handshakes, kind", [(0, "slow-answer"), (1, "slow-server")])
def test_an_ack_on_the_answer_only_bounds_the_leg(handshakes, kind, tmp_path):
    capture = problems.healthy(Capture(), count=handshakes)
    connection = Connection(capture, ("192.0.2.1", 50000), problems.WEB)
    for _ in range(10):
        connection.send(CLIENT, PSH | ACK, 80).send(SERVER, PSH | ACK, 200, after=0.15)
    [health] = report("--health", capture.write(tmp_path / "a.pcap"))
    assert [trouble["kind"] for trouble in health["troubles"]] == [kind]
    assert health["server_leg_us"] == (2000 if handshakes else None)


@pytest.mark.parametrize("owed, kinds", [(False, []), (True, ["reset"])])
def test_a_clients_reset_is_trouble_only_if_something_was_owed(owed, kinds, tmp_path):
    capture = Capture()
    for connection in problems.opened(capture, problems.WEB, 0, 10, "reset"):
        problems.ask(connection).send(SERVER, ACK, 1460 * owed).send(CLIENT, RST | ACK, after=0.01)
    [health] = report("--health", capture.write(tmp_path / "a.pcap"))
    assert health["reset"] == 10
    assert [trouble["kind"] for trouble in health["troubles"]] == kinds


@pytest.mark.parametrize("expected", cases("applications", 50) + cases("reported", 11))
def test_a_recording_with_a_known_cause(expected, tmp_path):
    check_verdict(expected, expected["capture"])
    check_verdict(expected, "--active-timeout", 1, expected["capture"])
    check_exports_agree(expected["capture"], tmp_path)


# In these, the handshake is the evidence, or the only thing to hold the evidence against.
NEED_THE_HANDSHAKE = ("accept-queue.pcap", "smtp-slow-banner.pcap", "injected-reset.pcap",
                      "tail-loss-one-request.pcap")


@pytest.mark.parametrize("expected", cases("applications", 50, but=NEED_THE_HANDSHAKE))
def test_the_same_when_it_is_picked_up(expected, tmp_path):
    cut = tmp_path / "cut.pcap"
    cut.write_bytes(run("tcpdump", "-r", expected["capture"], "-w", "-", text=False, *(
        "not (ip and tcp[13] & 2 != 0) and not (ip6 and ip6[53] & 2 != 0)".split())).stdout)
    check_verdict(dict(expected, figures={}), cut)
