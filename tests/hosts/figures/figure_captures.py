"""The captures that go through every output. To add one, add a function to SCENES. Each is about
one service, SERVICE, and names the troubles that it must show."""

import problems
from packets import ACK, CLIENT, PSH, RST, SERVER, SYN, Capture, Connection
from scenes import forged

SERVICE = ("198.51.100.1", 80)
MSS = bytes([2, 4, 5, 180])  # 1460


def connections(capture, count, gap=0.01):
    return [Connection(capture, (forged(number), 40000), SERVICE, number * gap)
            for number in range(count)]


def healthy(capture):
    for each in connections(capture, 20):
        each.handshake().exchange().close()


def upload(capture):
    """Every tenth answer is lost on its way to the client. The server sends far more ACKs."""
    for each in connections(capture, 4):
        each.handshake()
        for answer in range(10):
            for _ in range(10):
                each.send(CLIENT, ACK, 1000).send(SERVER, ACK)
            each.send(SERVER, PSH | ACK, 100)
            if answer == 9:
                each.send(SERVER, PSH | ACK, 100, shift=-100, after=0.2)
        each.send(CLIENT, ACK).close()


def upload_among_empty_connections(capture):
    upload(capture)
    for each in connections(capture, 30)[4:]:
        each.handshake().close()


def download(capture, size=1460):
    """One segment in 50 is lost before the tap."""
    for each in connections(capture, 4):
        each.handshake(options=MSS).send(CLIENT, PSH | ACK, 80).send(SERVER, ACK)
        for _ in range(48):
            each.send(SERVER, ACK, size).send(CLIENT, ACK)
        each.send(SERVER, ACK, 1460, shift=1460).send(SERVER, ACK, 1460, shift=-2920, after=0.2)
        each.send(CLIENT, ACK).close()


def download_and_one_repeated_request(capture):
    download(capture)
    connections(capture, 5)[4].handshake().send(CLIENT, PSH | ACK, 80) \
        .send(CLIENT, PSH | ACK, 80, shift=-80, after=0.03).send(SERVER, PSH | ACK, 200).close()


def answers(capture, leg, wait):
    for each in connections(capture, 10):
        each.handshake(server_delay=leg).send(CLIENT, PSH | ACK, 80) \
            .send(SERVER, PSH | ACK, 200, after=leg + wait).send(CLIENT, ACK)


def tap_misses_data(capture):
    for each in connections(capture, 10):
        each.handshake().exchange()
        each.next[SERVER] += 1000
        each.send(SERVER, PSH | ACK, 200).send(CLIENT, ACK).close()


def hang_up(capture, flags, count=150):
    for each in connections(capture, count):
        each.send(CLIENT, SYN).send(SERVER, SYN | ACK).send(CLIENT, flags)


def unanswered(capture, count):
    for each in connections(capture, count):
        each.send(CLIENT, SYN)


def failures(capture, refused=0, reset=0):
    for number, each in enumerate(connections(capture, 15)):
        if number < refused:
            each.refuse()
        elif number < refused + reset:
            each.handshake().exchange().send(SERVER, RST | ACK)
        else:
            each.handshake().exchange().close()


def tidy_resets(capture):
    for each in connections(capture, 15):
        each.handshake().exchange().send(CLIENT, ACK).send(CLIENT, RST | ACK)


def picked_up(capture):
    """Nothing tells the server's leg, since its ACKs all ride on answers that take 300 ms."""
    for each in connections(capture, 5):
        for _ in range(4):
            each.send(CLIENT, PSH | ACK, 80).send(SERVER, PSH | ACK, 200, after=0.3)
            each.send(CLIENT, ACK)


def long_polls(capture):
    """The answers that do come take longer than the other clients wait."""
    problems.no_answer(capture, SERVICE, count=5)
    for each in connections(capture, 5):
        each.handshake().send(CLIENT, PSH | ACK, 80).send(SERVER, ACK, after=0.01)
        each.send(SERVER, PSH | ACK, 200, after=6).send(CLIENT, ACK).close()


def among_healthy(scene, count, healthy_count=0):
    return lambda capture: problems.healthy(scene(capture, SERVICE, count=count), SERVICE,
                                            count=healthy_count)


SCENES = {
    "healthy": (healthy, set()),
    "upload": (upload, {"client-side-loss"}),
    "upload among empty connections": (upload_among_empty_connections, {"client-side-loss"}),
    "download": (download, {"server-side-loss"}),
    "download joined by offload": (lambda capture: download(capture, 4 * 1460), set()),
    "download and one repeated request": (download_and_one_repeated_request, {"server-side-loss"}),
    "slow server": (lambda capture: answers(capture, 0.002, 0.08), {"slow-server"}),
    "distant server": (lambda capture: answers(capture, 0.3, 0.001), {"slow-server-leg"}),
    "tap misses data": (tap_misses_data, {"tap-missed-data"}),
    "flood": (lambda capture: unanswered(capture, 100), {"syn-flood"}),
    "too few for a flood": (lambda capture: unanswered(capture, 99), set()),
    "flood answered by resets": (lambda capture: hang_up(capture, RST), {"syn-flood"}),
    "health checks": (lambda capture: hang_up(capture, RST | ACK), set()),
    "refusals": (lambda capture: failures(capture, refused=5), {"refused"}),
    "resets": (lambda capture: failures(capture, reset=5), {"reset"}),
    "too few failures": (lambda capture: failures(capture, refused=4, reset=4), set()),
    "tidy resets": (tidy_resets, set()),
    "picked up": (picked_up, set()),
    "long polls": (long_polls, {"slow-server"}),
    "TLS server that thinks": (among_healthy(problems.thinking_tls_server, 6), {"slow-server"}),
    **{word: (among_healthy(scene, 6, 2), {word}) for word, scene in problems.SCENES.items()},
    **{name: (among_healthy(scene, 6), {word})
       for name, (word, scene) in problems.VARIANTS.items()},
    "too few with a problem": (among_healthy(problems.no_answer, 2, 2), set()),
    "too small a share": (among_healthy(problems.no_answer, 3, 58), set()),
    "a small share of black holes": (among_healthy(problems.black_hole, 3, 58), {"mtu-black-hole"}),
}

# In the corpus. Each is shorter than a flood's window, as Prometheus gets it in one step.
RECORDED = ["reported/flood-answered-by-resets.pcap", "reported/health-check-reset.pcap",
            "reported/mtu-black-hole.pcap", "reported/pooled-slow-server.pcap",
            "applications/accept-queue.pcap", "applications/injected-reset.pcap",
            "applications/server-hung.pcap", "applications/tls13-h2-one.pcap",
            "applications/host6-download-loss.pcap"]


def write(name, folder):
    capture = Capture()
    SCENES[name][0](capture)
    return capture.write(folder / "scene.pcap")
