"""tcpProblemBits: what gives each problem, and what only looks like it."""

import struct

import pytest

import problems
from packets import ACK, CLIENT, FIN, PSH, RST, SERVER, SYN, Capture, mss
from stories import check, tell
from tools import meter

BIT = {word: 0x8000 >> offset for offset, word in enumerate(problems.SCENES)}
SIDE = {CLIENT: 1, SERVER: 2}
TIDY_RESET, CUT_OFF = 0x20, 0x10
FULL = 1400
STORIES = {}


def story(problem=None, side=None, **values):
    """Registers a story, with its one record's problem and further values."""
    expected = {"tcpProblemBits": BIT.get(problem, 0), **values}
    if side is not None:
        expected["tcpProblemSide"] = SIDE[side]

    def register(write):
        STORIES[write.__name__] = write, expected
        return write
    return register


def opened(talk):
    """Both legs are 10 ms."""
    return talk.handshake(0.01, 0.01, options=mss(FULL))


def say(talk, side, size, after=0.001):
    return talk.send(side, PSH | ACK, size, after=after).send(1 - side, ACK, after=0.01)


def asked(talk):
    return say(say(opened(talk), CLIENT, 80), SERVER, 200)


def stuck(talk, side, size, repeats=4, after=0.001):
    talk.send(side, PSH | ACK, size, after=after)
    for number in range(repeats):
        talk.send(side, PSH | ACK, size, after=0.25 * 2**number, shift=-size)
    return talk


def sack(talk, side, begin, end):
    """A block, counted back from the other end's next octet."""
    edges = [(talk.next[1 - side] - back) % 2**32 for back in (begin, end)]
    return struct.pack("!BBBBII", 1, 1, 5, 10, *edges)


@story("mtu-black-hole", SERVER, tcpProblemSize=FULL, tcpProblemTime=1750,
       tcpLostBeyondTapDeltaCount=0, tcpRetransmitDeltaCount=3)
def an_upload_meets_a_black_hole(talk):
    stuck(asked(talk), CLIENT, FULL, repeats=3)


@story("mtu-black-hole", CLIENT)
def an_upload_meets_one_before_the_tap(talk):
    asked(talk).unseen(CLIENT, 2 * FULL).send(CLIENT, PSH | ACK, 90)
    talk.acknowledge(SERVER, 2 * FULL + 90, after=0.01)


@story("mtu-black-hole", SERVER, tcpProblemTime=5010)
def the_whole_answer_vanishes_before_the_tap(talk):
    say(opened(talk), CLIENT, 80).send(CLIENT, FIN | ACK, after=5)
    talk.unseen(SERVER, 2 * FULL).send(SERVER, ACK, after=0.01)


@story("mtu-black-hole", CLIENT, reverseTcpLostBeyondTapDeltaCount=0)
def the_sender_finds_the_mtu_by_trying(talk):
    stuck(asked(talk), SERVER, FULL, repeats=3).send(SERVER, ACK, 1000, after=2, shift=-FULL)
    talk.acknowledge(CLIENT, FULL - 1000, after=0.01)
    talk.send(SERVER, ACK, FULL - 1000, shift=1000 - FULL).send(CLIENT, ACK, after=0.01).close()


@story("mtu-black-hole", SERVER, reverseTcpLostBeforeTapDeltaCount=0)
def the_sender_finds_it_before_the_tap(talk):
    say(opened(talk), CLIENT, 80).unseen(SERVER, 2 * FULL).send(SERVER, PSH | ACK, 100)
    talk.acknowledge(CLIENT, 2 * FULL + 100)
    for back, size, after in (2900, 1024, 3), (1876, 1024, 0), (852, 752, 0):
        talk.send(SERVER, ACK, size, shift=-back, after=after)
    talk.close()


@story("mtu-black-hole", CLIENT)
def the_route_changes_in_mid_transfer(talk):
    stuck(say(asked(talk), SERVER, FULL), SERVER, FULL).send(SERVER, PSH | ACK, 90)
    talk.acknowledge(CLIENT, FULL + 90, options=sack(talk, CLIENT, 90, 0))


@story(reverseTcpLostBeyondTapDeltaCount=0, reverseTcpRetransmitDeltaCount=2)
def the_sender_heeds_the_router(talk):
    router = "2001:db8::fe" if ":" in talk.ends[0][0] else "10.0.0.254"
    asked(talk).send(SERVER, ACK, FULL).too_big(router, 1280)
    talk.send(SERVER, ACK, 1200, shift=-FULL).send(SERVER, ACK, FULL - 1200, shift=1200 - FULL)
    talk.send(CLIENT, ACK).close()


@story("dead-connection", CLIENT)
def a_client_vanishes_in_mid_download(talk):
    stuck(say(asked(talk), SERVER, FULL), SERVER, FULL)


@story("dead-connection", CLIENT)
def it_vanishes_just_as_the_download_is_picked_up(talk):
    stuck(talk.send(CLIENT, ACK), SERVER, 1460)


@story("dead-connection", SERVER, tcpProblemSilence=60010, tcpProblemTime=3750)
def a_firewall_forgets(talk):
    stuck(asked(talk), CLIENT, 80, after=60)


@story("dead-connection", SERVER, tcpProblemTime=20000)
def keep_alives_get_no_reply(talk):
    asked(talk)
    for gap in 60, 10, 10:
        talk.send(CLIENT, ACK, after=gap, shift=-1)


@story()
def keep_alives_get_replies(talk):
    asked(talk)
    for _ in range(5):
        talk.send(CLIENT, ACK, after=10, shift=-1).send(SERVER, ACK)


@story(tcpLostBeyondTapDeltaCount=4)
def an_outage_ends(talk):
    stuck(asked(talk), CLIENT, 80).send(SERVER, PSH | ACK, 200).close()


@story(tcpLostBeyondTapDeltaCount=2)
def two_repeats_are_no_stall(talk):
    stuck(asked(talk), CLIENT, 80, repeats=2)


@story()
def a_goodbye_finds_nobody(talk):
    asked(talk).send(CLIENT, FIN | ACK).send(SERVER, ACK).send(SERVER, FIN | ACK, 30, after=60)
    for gap in 0.3, 0.6, 1.2, 2.4:
        talk.send(SERVER, FIN | ACK, 30, after=gap, shift=-31)


@story("middlebox-reset", SERVER, tcpConnectionOutcome=6)
def a_reset_comes_too_soon(talk):
    opened(talk).send(CLIENT, PSH | ACK, 80).send(SERVER, RST | ACK, after=0.002)


@story("middlebox-reset", SERVER)
def a_bare_reset_comes_too_soon(talk):
    opened(talk).send(CLIENT, PSH | ACK, 80).send(SERVER, RST, after=0.002)


@story("middlebox-reset", CLIENT, tcpProblemSilence=30001)
def a_bare_reset_answers_a_push(talk):
    asked(talk).send(SERVER, PSH | ACK, 80, after=30).send(CLIENT, RST)


@story("middlebox-reset", SERVER)
def a_reset_has_another_ttl(talk):
    opened(talk).send(CLIENT, PSH | ACK, 80).send(SERVER, RST | ACK, after=0.01, ttl=250)


@story(tcpConnectionOutcome=6)
def the_server_itself_resets(talk):
    opened(talk).send(CLIENT, PSH | ACK, 80).send(SERVER, RST | ACK, after=0.01, ttl=63)


@story(tcpConnectionOutcome=6)
def its_reset_crosses_a_request(talk):
    asked(talk).send(CLIENT, PSH | ACK, 80, after=5).send(SERVER, RST | ACK, lacks=80)


def repeat_synack(talk, after, lacks=0):
    return talk.send(SERVER, SYN | ACK, after=after, shift=-1, lacks=lacks).send(CLIENT, ACK)


@story("accept-queue", SERVER, tcpLostBeyondTapDeltaCount=0)
def a_full_queue_drops_the_request(talk):
    repeat_synack(stuck(opened(talk), CLIENT, 80, repeats=2), 0.3, lacks=80)
    say(talk.send(CLIENT, PSH | ACK, 80, shift=-80), SERVER, 200).close()


@story("accept-queue")
def a_full_queue_drops_two_acks(talk):
    say(repeat_synack(repeat_synack(opened(talk), 1), 2), SERVER, 40).exchange().close()


@story("accept-queue", tcpLostBeyondTapDeltaCount=0)
def a_full_queue_behind_syn_cookies(talk):
    talk.send(CLIENT, SYN).send(CLIENT, SYN, after=1, shift=-1).send(CLIENT, SYN, after=1, shift=-1)
    talk.send(SERVER, SYN | ACK).send(CLIENT, ACK)
    stuck(talk, CLIENT, 80, repeats=2).send(SERVER, PSH | ACK, 200).close()


@story()
def the_server_defers_its_accept(talk):
    repeat_synack(opened(talk), 30).exchange().close()


@story()
def a_repeated_synack_crosses_the_ack(talk):
    talk.handshake(0.01, 0.995).send(CLIENT, PSH | ACK, 80)
    repeat_synack(talk, 0.004, lacks=80).send(SERVER, PSH | ACK, 200).close()


@story("no-answer", SERVER, tcpProblemTime=5010, tcpDialogueBits=0)
def a_later_request_gets_no_answer(talk):
    say(asked(talk), CLIENT, 80).send(CLIENT, RST | ACK, after=5)


@story()
def a_sender_expects_no_answers(talk):
    say(say(opened(talk), CLIENT, 80), CLIENT, 80, after=5).send(CLIENT, FIN | ACK, after=5)


@story(tcpResponseTimeCount=1)
def a_client_leaves_its_second_long_poll(talk):
    say(say(say(opened(talk), CLIENT, 80), SERVER, 900, after=20), CLIENT, 80)
    talk.send(CLIENT, FIN | ACK, after=5).send(SERVER, FIN | ACK)


@story(tcpResponseTimeCount=1)
def the_answer_comes_after_the_clients_fin(talk):
    say(opened(talk), CLIENT, 80).send(CLIENT, FIN | ACK, after=2)
    talk.send(SERVER, FIN | ACK, 200, after=1)


@story("no-answer", tcpResponseTimeCount=0)
def a_proxy_replies_to_the_close_with_an_error(talk):
    say(opened(talk), CLIENT, 80).send(CLIENT, FIN | ACK, after=2).send(SERVER, FIN | ACK, 200)


@story(reverseTcpUnseenOctetDeltaCount=200)
def the_tap_misses_the_answer(talk):
    say(opened(talk), CLIENT, 80).unseen(SERVER, 200).send(CLIENT, ACK)
    talk.send(CLIENT, FIN | ACK, after=5).send(SERVER, FIN | ACK)


@story()
def a_feed_sends_its_first_event(talk):
    say(opened(talk), SERVER, 40, after=5).close()


def shut(talk, seconds):
    talk.send(SERVER, ACK, FULL).send(CLIENT, ACK, window=0)
    return talk.send(CLIENT, ACK, after=seconds)


@story("client-not-reading", CLIENT, tcpProblemTime=1200)
def a_window_is_often_shut(talk):
    asked(talk)
    for _ in range(6):
        shut(talk, 0.2)


@story(tcpZeroWindowDeltaCount=200)
def a_window_only_touches_zero(talk):
    asked(talk)
    for _ in range(200):
        shut(talk, 0.008)


@story("server-not-reading", tcpOutOfOrderDeltaCount=0, tcpLostBeyondTapDeltaCount=0)
def probes_carry_an_octet(talk):
    opened(talk).send(CLIENT, ACK, FULL).send(SERVER, ACK, window=0)
    for shift in 0, -1, -1, -1:
        talk.send(CLIENT, ACK, 1, after=0.5, shift=shift).acknowledge(SERVER, 1, window=0)
    talk.acknowledge(SERVER, 1).send(CLIENT, ACK, FULL, shift=-1).send(SERVER, PSH | ACK, 9).close()


def upload(talk, window, to_server, to_client):
    """Four segments in each of 60 round trips."""
    talk.handshake(to_server, to_client, options=mss(FULL))
    for _ in range(60):
        for number in range(4):
            talk.send(CLIENT, ACK, FULL, after=0 if number else to_client)
        talk.send(SERVER, ACK, after=to_server, window=window)


@story("small-window", SERVER, tcpProblemSize=4 * FULL)
def a_window_limits_an_upload_seen_beside_its_receiver(talk):
    upload(talk, 4 * FULL, 0.0002, 0.05)


@story()
def the_sender_limits_it(talk):
    upload(talk, 8 * FULL, 0.0002, 0.05)


@story(tcpDialogueBits=TIDY_RESET, tcpConnectionOutcome=5)
def a_client_resets_when_it_is_done(talk):
    asked(talk).send(CLIENT, RST | ACK)


@story(tcpDialogueBits=0, tcpConnectionOutcome=5)
def a_client_resets_in_mid_download(talk):
    asked(talk).send(SERVER, ACK, FULL).send(CLIENT, RST | ACK, after=0.01)


@story(tcpConnectionOutcome=3)
def a_reset_is_ignored(talk):
    asked(talk).aside(SERVER, RST, shift=3000, ttl=255).send(CLIENT, ACK).exchange().close()


@story(tcpConnectionOutcome=3)
def the_client_closes_behind_an_ignored_reset(talk):
    asked(talk).aside(SERVER, RST, shift=3000).close()


@story(tcpConnectionOutcome=6)
def a_reset_overtakes_the_last_data(talk):
    asked(talk).aside(SERVER, RST | ACK, shift=200).send(SERVER, PSH | ACK, 200)


@story(tcpConnectionOutcome=3, tcpSynTotalCount=2)
def a_syn_meets_time_wait(talk):
    talk.send(CLIENT, SYN).aside(SERVER, ACK, shift=-70000, lacks=5000)
    talk.aside(CLIENT, RST, shift=-5000).send(CLIENT, SYN, shift=-1)
    talk.send(SERVER, SYN | ACK).send(CLIENT, ACK).exchange().close()


@story(reversePacketDeltaCount=12, tcpConnectionOutcome=3)
def a_fin_backs_off(talk):
    asked(talk).send(CLIENT, FIN | ACK).send(SERVER, FIN | ACK)
    for number in range(8):
        talk.send(SERVER, FIN | ACK, after=0.25 * 2**number, shift=-1)


@story(reverseTcpRetransmitDeltaCount=1, reverseTcpLostBeyondTapDeltaCount=0)
def an_ack_is_lost_behind_the_tap(talk):
    asked(talk).send(SERVER, PSH | ACK, 200, after=0.2, shift=-200).close()


@story(reverseTcpRetransmitDeltaCount=2, reverseTcpLostBeyondTapDeltaCount=1)
def one_of_two_repeats_is_a_duplicate(talk):
    stuck(asked(talk), SERVER, 200, repeats=1).send(CLIENT, ACK)
    stuck(talk, SERVER, 200, repeats=1).send(CLIENT, ACK, options=sack(talk, CLIENT, 200, 0))


@story(reverseTcpRetransmitDeltaCount=1, reverseTcpLostBeyondTapDeltaCount=3)
def offload_joins_three_repeats(talk):
    stuck(asked(talk), SERVER, 3 * FULL, repeats=1).send(CLIENT, ACK)


@story(tcpResponseTimeCount=1, tcpResponseTimeMaximum=11000)
def a_goodbye_is_no_answer(talk):
    say(asked(talk), CLIENT, 40).send(SERVER, PSH | ACK, 24, after=10).send(SERVER, FIN | ACK)


@story(tcpResponseTimeCount=1, tcpResponseTimeMaximum=3010000)
def a_slow_answer_may_close_at_once(talk):
    say(opened(talk), CLIENT, 80).send(SERVER, PSH | ACK, 100, after=3).send(SERVER, FIN | ACK)


@story(tcpServerRttCount=1, tcpServerRttMaximum=10000, tcpResponseTimeMaximum=150000)
def an_ack_rides_on_a_slow_answer(talk):
    opened(talk).send(CLIENT, PSH | ACK, 80).send(SERVER, PSH | ACK, 200, after=0.15)


@story(tcpServerRttCount=1, tcpResponseTimeCount=2)
def also_if_the_one_before_ended_in_a_full_segment(talk):
    opened(talk)
    for _ in range(2):
        talk.send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, FULL, after=0.15)
        talk.send(SERVER, PSH | ACK, FULL)


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    return tell({name: write for name, (write, _) in STORIES.items()},
                tmp_path_factory.mktemp("problems"))


@pytest.mark.parametrize("name", STORIES)
def test_story(name, told):
    check(told[name], STORIES[name][1])


@pytest.mark.parametrize("word, scene", [*problems.SCENES.items(), *problems.VARIANTS.values()])
@pytest.mark.parametrize("server", [("198.51.100.9", 7), ("2001:db8::9", 7)])
def test_a_scene_has_its_problem_across_periodic_reports(word, scene, server, tmp_path):
    capture = problems.healthy(scene(Capture(), server, count=3), server, start=30, count=1)
    records = meter(capture.write(tmp_path / "a.pcap", 128), "--active-timeout", "0.3")
    last = {record["flowId"]: record["tcpProblemBits"] for record in records}
    assert sorted(last.values()) == [0] + [BIT[word]] * 3


def test_a_later_report_takes_a_stall_back(tmp_path):
    capture = Capture()
    [connection] = problems.opened(capture, problems.WEB, 0, 1, "outage")
    stuck(connection, CLIENT, 80, repeats=6).send(SERVER, PSH | ACK, 200).close()
    records = meter(capture.write(tmp_path / "a.pcap"), "--active-timeout", "10")
    assert [(record["tcpProblemBits"], record["tcpLostBeyondTapDeltaCount"])
            for record in records] == [(BIT["dead-connection"], 0), (0, 6)]


def numbered(connection, side, ident, flags, size=0, **options):
    connection.ident = ident - 1
    return connection.send(side, flags, size, **options)


@pytest.mark.parametrize("synack, ack, answer, lost, samples", [
    (0, 700, 702, 1, 0), (0, 700, 701, 0, 1), (0, 700, 9000, 0, 1), (699, 700, 702, 0, 1)],
    ids=["skipped", "in a row", "random", "counted by host"])
def test_a_skipped_identification_shows_a_lost_answer(synack, ack, answer, lost, samples, tmp_path):
    connection = problems.Connection(Capture(), ("192.0.2.1", 40000), problems.WEB)
    numbered(connection.send(CLIENT, SYN), SERVER, synack, SYN | ACK).send(CLIENT, PSH | ACK, 80)
    numbered(numbered(connection, SERVER, ack, ACK), SERVER, answer, PSH | ACK, 900, after=0.25)
    [record] = meter(connection.capture.write(tmp_path / "a.pcap"))
    assert record["reverseTcpLostBeforeTapDeltaCount"] == lost
    assert record["tcpResponseTimeCount"] == samples


@pytest.mark.parametrize("stepped", [True, False], ids=["step", "stall"])
def test_a_step_of_the_clock_gives_no_sample(stepped, tmp_path):
    """In a stall of the program, the server's kernel still acknowledges at once."""
    capture = problems.healthy(Capture(), count=20)
    for connection in problems.opened(capture, problems.WEB, 2, 2, "step"):
        connection.send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, after=30 if stepped else 0.002)
        connection.send(SERVER, PSH | ACK, 900, after=0.001 if stepped else 30).close()
    records = meter(capture.write(tmp_path / "a.pcap"))
    assert max(record["tcpServerRttMaximum"] for record in records) < 10000
    assert sum(record["tcpResponseTimeMaximum"] > 10**6 for record in records) == 2 * (not stepped)


def test_only_an_attempt_at_the_very_end_is_cut_off(tmp_path):
    capture = Capture()
    for port, start in (1, 0), (2, 1.5):
        problems.Connection(capture, ("192.0.2.1", port), problems.WEB, start).send(CLIENT, SYN)
    assert [record["tcpDialogueBits"] for record in meter(capture.write(tmp_path / "a.pcap"))] \
        == [0, CUT_OFF]
