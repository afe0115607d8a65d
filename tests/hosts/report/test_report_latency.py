"""The second table of tcpbits report, and the lines that say what stands out."""

import pytest
import scenes
from attacks import WEB
from packets import ACK, CLIENT, PSH, RST, SERVER, SYN, Capture, Connection
from reports import check_exports_agree, found, released_export, report, row, text
from tools import CORPUS, json_lines, needs_corpus

SERVICE = "198.51.100.1:80"
SERVER_LEG, CLIENT_LEG = 0.004, 0.020


def connect(capture, number=0, server_leg=SERVER_LEG, client_leg=CLIENT_LEG):
    return Connection(capture, ("192.0.2.1", 30000 + number), WEB, number) \
        .handshake(server_leg, client_leg)


def ask(connection, think):
    """The server acknowledges at once, and answers when it has thought."""
    connection.send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, after=SERVER_LEG)
    connection.send(SERVER, PSH | ACK, 200, after=think).send(CLIENT, ACK, after=CLIENT_LEG)


def transfer(capture, sender, fault, every=25):
    """500 segments, of which each 25th meets the fault."""
    connection = connect(capture)
    legs = {CLIENT: CLIENT_LEG, SERVER: SERVER_LEG}
    for number in range(1, 501):
        hit = fault if number % every == 0 else None
        connection.send(sender, ACK, 1000)
        if hit in ("lost before the tap", "late", "missed by the tap"):
            capture.frames.pop()
            connection.send(sender, ACK, 1000)
        if hit in ("lost before the tap", "late"):
            connection.send(sender, ACK, 1000, shift=-2000, after=1e-4 if hit == "late" else 0.05)
        if hit == "lost beyond the tap":
            connection.send(sender, ACK, 1000, shift=-1000, after=0.25)
        connection.send(1 - sender, ACK, after=legs[1 - sender])
    connection.close()
    return capture


def troubles(*arguments):
    return [trouble["text"] for trouble in report("--health", *arguments)[0]["troubles"]]


def test_a_slow_server_is_told_from_its_network(tmp_path):
    capture = Capture()
    for number in range(3):
        connection = connect(capture, number)
        for _ in range(250):  # long enough for periodic reports
            ask(connection, 0.312)
    path = capture.write(tmp_path / "slow.pcap")
    output = text(path)
    assert f"{SERVICE}: answers after 316 ms, of which 4 ms is network.\n" in output
    cells = row(output, SERVICE)
    assert [cells[f"{name} MS"] for name in ("SERVER LEG", "CLIENT LEG", "SERVER TIME")] \
        == ["4.000", "20.000", "312.000"]
    [health] = report("--health", path)
    assert (health["responses"], health["response_us"], health["server_time_us"]) \
        == (750, 316000, 312000)
    assert troubles("--trouble-server-time", 313, path) == []
    check_exports_agree(path, tmp_path)


def test_one_long_poll_does_not_make_every_answer_slow(tmp_path):
    capture = Capture()
    for number in range(20):
        ask(connect(capture, number), 0.001 if number else 20.001)
    assert troubles(capture.write(tmp_path / "poll.pcap")) == []
    for number in 20, 21:
        ask(connect(capture, number), 20.001)
    assert troubles(capture.write(tmp_path / "polls.pcap")) == [
        "answers after 2732 ms on average, of which 4 ms is network; "
        "half of its connections wait 5 ms or less"]


def test_acks_that_wait_for_a_slow_answer_do_not_blame_the_path(tmp_path):
    capture = Capture()
    connection = connect(capture)
    for _ in range(10):
        connection.send(CLIENT, PSH | ACK, 80).send(SERVER, PSH | ACK, 200, after=0.19)
        connection.send(CLIENT, ACK, after=CLIENT_LEG)
    assert troubles(capture.write(tmp_path / "delayed.pcap")) \
        == ["answers after 190 ms, of which 4 ms is network"]


def test_a_distant_server_is_not_a_slow_one(tmp_path):
    capture = Capture()
    connect(capture, server_leg=0.18).send(CLIENT, PSH | ACK, 80) \
        .send(SERVER, PSH | ACK, 200, after=0.181)
    assert troubles(capture.write(tmp_path / "once.pcap")) == []
    connect(capture, 1, server_leg=0.18)
    assert troubles(capture.write(tmp_path / "far.pcap")) \
        == ["a round trip between the tap and the server takes 180 ms"]


@pytest.mark.parametrize("delay, expected", [(0.04, []), (0.12, [
    "a round trip between the tap and the clients takes 20 ms at best, "
    "but 80 ms on average and up to 140 ms"])])
def test_a_queue_is_mentioned_and_delayed_acks_are_not(delay, expected, tmp_path):
    capture = Capture()
    connection = connect(capture)
    for number in range(19):
        connection.send(SERVER, ACK, 1000).send(CLIENT, ACK, after=0.02 + delay * (number >= 9))
    assert troubles(capture.write(tmp_path / "queue.pcap")) == expected


@pytest.mark.parametrize("delay, lines", [(0.2, 0), (0.4, 1)])
def test_the_delayed_acks_of_single_answers_are_no_queue(delay, lines, tmp_path):
    capture = Capture()
    connection = connect(capture)
    for _ in range(10):
        connection.send(CLIENT, PSH | ACK, 80, after=1).send(SERVER, PSH | ACK, 200, after=0.004)
        connection.send(CLIENT, ACK, after=CLIENT_LEG + delay)
    assert len(troubles(capture.write(tmp_path / "timer.pcap"))) == lines


@pytest.mark.parametrize("sender, fault, side", [
    (SERVER, "lost before the tap", "server"), (SERVER, "lost beyond the tap", "client"),
    (CLIENT, "lost before the tap", "client"), (CLIENT, "lost beyond the tap", "server")])
def test_loss_is_laid_to_its_side_of_the_tap(sender, fault, side, tmp_path):
    path = transfer(Capture(), sender, fault).write(tmp_path / "loss.pcap")
    other = "client" if side == "server" else "server"
    [health] = report("--health", path)
    assert (health[f"{side}_side_lost"], health[f"{other}_side_lost"]) == (20, 0)
    cells = row(text(path), SERVICE)
    assert (cells[f"{side.upper()} LOSS"], cells[f"{other.upper()} LOSS"]) == ("3.8%", "0.0%")
    end = "the server" if side == "server" else "the clients"
    assert troubles(path) == [f"3.8% lost between the tap and {end}"]
    check_exports_agree(path, tmp_path)


@pytest.mark.parametrize("attack", [scenes.attacks.out_of_order, scenes.long_disorder,
                                    scenes.disorder_over_many_connections])
def test_an_out_of_order_attack_is_not_simply_laid_to_the_path(attack, tmp_path):
    capture = Capture()
    attack(capture)
    path = capture.write(tmp_path / "attack.pcap")
    (line,) = (line for line in troubles(path) if "lost" in line)
    assert line.endswith("% lost between the tap and the clients, or sent out of order on purpose")
    check_exports_agree(path, tmp_path)


def test_reordering_is_no_loss(tmp_path):
    [health] = report("--health", transfer(Capture(), SERVER, "late").write(tmp_path / "l.pcap"))
    assert health["out_of_order"] == 20
    assert (health["server_side_lost"], health["client_side_lost"]) == (0, 0)


def test_a_tap_that_misses_data_blames_no_one(tmp_path):
    capture = transfer(Capture(), SERVER, "missed by the tap")
    lossy = connect(capture, 1)
    for _ in range(30):
        lossy.send(SERVER, ACK, 10).send(SERVER, ACK, 10, shift=-10, after=0.25).send(CLIENT, ACK)
    [health] = report("--health", capture.write(tmp_path / "missed.pcap"))
    assert health["unseen_octets"] == 20000 and health["client_side_loss_percent"] > 1
    assert [trouble["kind"] for trouble in health["troubles"]] == ["tap-missed-data"]


def test_heavy_loss_is_no_attack_but_holding_back_every_second_segment_is(tmp_path):
    heavy = transfer(Capture(), CLIENT, "lost before the tap", 2).write(tmp_path / "third.pcap")
    assert report("--health", heavy)[0]["client_side_loss_percent"] > 30
    assert found(heavy) == []
    swapped = transfer(Capture(), CLIENT, "lost before the tap", 1).write(tmp_path / "half.pcap")
    assert found(swapped) == [("out-of-order", 1)]


@pytest.mark.parametrize("ending, words", [
    (lambda c: c.refuse(), "were refused"),
    (lambda c: c.send(CLIENT, SYN), "never completed the handshake"),
    (lambda c: c.handshake().send(SERVER, RST), "ended in a reset by the server"),
    (lambda c: c.send(CLIENT, SYN).send(CLIENT, SYN, shift=-1, after=1).send(SERVER, SYN | ACK)
     .send(CLIENT, ACK), "needed a second SYN or SYN-ACK")])
def test_failures_are_put_in_words(ending, words, tmp_path):
    capture = Capture()
    for number, connection in enumerate(scenes.clients(capture, 20, 10)):
        ending(connection) if number < 6 else connection.handshake().close()
    path = capture.write(tmp_path / "failures.pcap")
    assert troubles(path) == [f"30% of 20 attempts {words}"]
    assert troubles("--trouble-failures", 31, path) == []


def test_records_without_the_elements_get_no_second_table(tmp_path):
    capture = transfer(Capture(), SERVER, "lost beyond the tap").write(tmp_path / "loss.pcap")
    assert "SERVER LEG" in text(capture)
    released = released_export(capture, tmp_path)
    assert "SERVER LEG" not in text(released)
    [health] = report("--health", released)
    assert health["client_side_lost"] is health["server_leg_us"] is None


LAB_TROUBLES = {
    "download, loss on the server leg": ["server-side-loss"],
    "download, loss on the client leg": ["client-side-loss"],
    "upload, loss on the client leg": ["client-side-loss"],
    "upload, loss on the server leg": ["server-side-loss"],
    "download, loss on both legs": ["server-side-loss", "client-side-loss"],
    "slow server": ["slow-server"],
    "slow server, large request": ["slow-server"],
    "download, the client leg slows down": ["slow-client-leg"],
    "download, the tap misses segments": ["tap-missed-data"],
}


@needs_corpus
@pytest.mark.parametrize("name", ["modern", "plain"])
def test_the_lab_recordings_give_their_truth(name):
    capture = CORPUS / "lab" / f"{name}.pcap"
    services = {health["port"]: health for health in report("--health", capture)}
    assert found(capture) == []
    for truth in json_lines(capture.with_suffix(".jsonl").read_text()):
        health, client, server = services.pop(truth["port"]), truth["client"], truth["server"]
        for key in ("client_leg_us", "server_leg_us"):
            assert abs(health[key] - truth[key]) <= 1500 + 0.03 * truth[key]
        assert health["responses"] == truth["exchanges"]
        assert abs(health["server_time_us"] - truth["think_us"]) <= 3000
        for side, near, far in ("server", server, client), ("client", client, server):
            # Without SACK, some repeats of data that had arrived cannot be told from the others.
            needless = far["repeats"] - far["lost_after_tap"] if name == "plain" else 0
            assert 0 <= health[f"{side}_side_lost"] - near["repairs"] - far["lost_after_tap"] \
                <= needless // 2, truth["scene"]
        assert health["unseen_octets"] == client["missed_octets"] + server["missed_octets"]
        assert [trouble["kind"] for trouble in health["troubles"]] \
            == LAB_TROUBLES.get(truth["scene"], []), truth["scene"]
    assert not services
