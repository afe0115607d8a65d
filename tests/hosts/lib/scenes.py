"""Traffic that looks like an attack and is none, and attacks that are easy to miss."""

import random

import attacks
from attacks import ATTACKER, WEB, forged
from packets import (ACK, AE, CLIENT, CWR, ECE, FIN, PSH, RST, SERVER, SYN, UNASSIGNED, Capture,
                     Connection)


def clients(capture, count, gap, start=0, server=WEB, source=None):
    return [Connection(capture, (source or forged(number), 20000 + number), server,
                       start + number * gap) for number in range(count)]


def one_way_tap(capture, goes_on=True):
    """Some go on past a periodic report and time out, and some are reset."""
    for number, connection in enumerate(clients(capture, 400, 0.02)):
        connection.send(CLIENT, SYN)
        if goes_on:
            connection.send(CLIENT, ACK).send(CLIENT, PSH | ACK, 80)
        if number % 3 == 0:
            connection.send(CLIENT, RST | ACK)
    Connection(capture, (ATTACKER, 9), WEB, 500).handshake()


def busy_service(capture):
    for number, connection in enumerate(clients(capture, 1200, 0.02)):
        connection.send(CLIENT, SYN) if number % 8 == 0 else connection.handshake(0.002).close()


def retried_closed_port(capture, refuses=True):
    for connection in clients(capture, 400, 0.05, server=(WEB[0], 5432), source="192.0.2.77"):
        connection.refuse() if refuses else connection.send(CLIENT, SYN)


def retried_dead_host(capture):
    for connection in clients(capture, 40, 1, server=("198.51.100.9", 80), source="192.0.2.77"):
        for gap in (0, 1, 2, 4, 8, 16, 32):
            connection.send(CLIENT, SYN, after=gap, shift=-1 if gap else 0)


def health_checks(capture, reset=RST | ACK):
    for number in range(900):
        server = (f"198.51.100.{100 + number % 30}", 80) if number % 2 else WEB
        Connection(capture, ("192.0.2.77", 20000 + number), server, number / 30) \
            .send(CLIENT, SYN).send(SERVER, SYN | ACK).send(CLIENT, reset)


def crawler(capture):
    for number in range(200):
        connection = Connection(capture, ("192.0.2.77", 20000 + number), (forged(number), 443),
                                number / 10)
        connection.refuse() if number % 6 == 0 else connection.handshake().exchange().close()


def heartbeats(capture, answer=(PSH | ACK, 2)):
    for connection in clients(capture, 40, 0.1, source=ATTACKER):
        connection.handshake(0.002)
        for _ in range(14):
            connection.send(CLIENT, PSH | ACK, 2, after=15).send(SERVER, *answer)


def keep_alives(capture, size=1, shift=-1):
    for connection in clients(capture, 40, 0.1, source=ATTACKER):
        connection.handshake(0.002).exchange()
        for _ in range(6):
            connection.send(CLIENT, ACK, size, after=45, shift=shift).send(SERVER, ACK)


def one_way_senders(capture, source=None):
    for connection in clients(capture, 40, 0.1, source=source):
        connection.handshake(0.002)
        for _ in range(6):
            connection.send(CLIENT, PSH | ACK, 26, after=10).send(SERVER, ACK)


def short_lived_pool(capture, answer=(PSH | ACK, 7)):
    """One host's connections, each within one report."""
    for connection in clients(capture, 40, 0.1, source=ATTACKER):
        connection.handshake(0.002)
        for _ in range(5):
            connection.send(CLIENT, PSH | ACK, 6, after=10).send(SERVER, *answer)
        connection.close()


def cancelled_downloads(capture, sender=SERVER):
    for connection in clients(capture, 5, 1):
        connection.handshake(0.002).exchange().send(CLIENT, RST | ACK, after=0.002)
        for _ in range(60):
            connection.send(sender, ACK, 100, after=0.00001)


def one_long_session(capture):
    attacks.slowloris(capture, count=1, gaps=(30,) * 100)


def slow_clients_in_turn(capture):
    for number in range(30):
        attacks.slowloris(capture, start=number * 25, count=1, gaps=(5,) * 4, port=40000 + number)


def people_typing(capture):
    chance = random.Random(2)
    for connection in clients(capture, 200, 0.1, source=ATTACKER):
        connection.handshake(0.002)
        for _ in range(6):
            connection.send(CLIENT, PSH | ACK, 9, after=chance.uniform(0.2, 12)).send(SERVER, ACK)


def paused_downloads(capture):
    for connection in clients(capture, 25, 0.1):
        connection.handshake(0.002).exchange()
        for step in range(60):
            connection.send(SERVER, ACK, 8, after=0.2).send(CLIENT, ACK, window=step % 15 * 999)


def lossy_upload(capture):
    connection = Connection(capture, (ATTACKER, 30000), WEB).handshake(0.002)
    for number in range(2000):
        connection.send(CLIENT, ACK, 8)
        if number % 10 == 0:
            connection.send(CLIENT, ACK, 8, shift=-8)


def captured_three_times(capture, copies=True):
    """Without `copies`, the client itself sends each segment three times."""
    for number, connection in enumerate(clients(capture, 20, 0.5, source=ATTACKER)):
        connection.handshake(0.002)
        for _ in range(20 if number else 500):
            for shift in (0,) if copies else (0, -8, -8):
                connection.send(CLIENT, ACK, 8, shift=shift)
        connection.close()
    if copies:
        capture.frames += [(time + delay, frame) for time, frame in capture.frames
                           for delay in (1e-5, 2e-5)]


def outage(capture):
    """A proxy's server goes silent, and each connection repeats its request."""
    for connection in clients(capture, 30, 0.1, source="192.0.2.77"):
        connection.handshake(0.002).send(CLIENT, PSH | ACK, 80)
        for step in range(12):
            connection.send(CLIENT, PSH | ACK, 80, after=min(0.2 * 2 ** step, 4), shift=-80)


def near_and_far_servers(capture, far_from=0):
    chance = random.Random(3)
    for connection in clients(capture, 600, 0.5, server=("198.51.100.9", 80)):
        delay = chance.choice((0.002, 0.002, 0.150))
        connection.handshake(delay if connection.time >= far_from else 0.002).close()


def one_pause_of_a_server(capture, until=130):
    for number, connection in enumerate(clients(capture, 300, 0.01, server=("198.51.100.9", 80))):
        connection.handshake(0.3 if 100 <= number < until else 0.002).close()


def accurate_ecn(capture, bit=AE):
    for connection in clients(capture, 5, 1):
        connection.handshake(0.002, syn=bit | CWR | ECE, synack=bit).exchange().close()


def stray_data_after_close(capture):
    attacks.data_after_close(capture, count=1)


# Each scene gives no finding. With the change beside it, which is arguments for the scene or
# options for the report, it gives that one: so the scene does come close to its rule.
LOOK_ALIKES = [
    (one_way_tap, "syn-flood", {"goes_on": False}),
    (busy_service, "syn-flood", "--syn-flood-share 10"),
    (retried_closed_port, "syn-flood", {"refuses": False}),
    (retried_dead_host, "syn-flood", "--syn-flood-handshakes 40"),
    (health_checks, "syn-flood", {"reset": RST}),
    (crawler, "port-scan", "--port-scan-share 10"),
    (heartbeats, "slowloris", {"answer": (ACK,)}),
    (keep_alives, "slowloris", {"size": 2, "shift": 0}),
    (one_way_senders, "slowloris", {"source": ATTACKER}),
    (short_lived_pool, "slowloris", {"answer": (ACK,)}),
    (cancelled_downloads, "data-after-close", {"sender": CLIENT}),
    (one_long_session, "slowloris", "--slowloris-connections 1"),
    (slow_clients_in_turn, "slowloris", "--slowloris-connections 1"),
    (people_typing, "slowloris", "--slowloris-deviation 80"),
    (paused_downloads, "slow-read", "--slow-read-share 5"),
    (lossy_upload, "out-of-order", "--out-of-order-share 5 --out-of-order-repeat-share 5"),
    (captured_three_times, "out-of-order", {"copies": False}),
    (outage, "out-of-order", "--out-of-order-segments 12"),
    (near_and_far_servers, "slow-handshake", {"far_from": 150}),
    (one_pause_of_a_server, "slow-handshake", {"until": 250}),
    (accurate_ecn, "illegal-flags", {"bit": UNASSIGNED}),
    (stray_data_after_close, "data-after-close", "--data-after-close-connections 1")]


def flood_across_a_minute(capture):
    attacks.syn_flood(capture, start=58, count=120, seconds=4)


def flood_among_ordinary_failures(capture):
    for connection in clients(capture, 24, 5, start=102, source="192.0.2.77"):
        connection.send(CLIENT, SYN, after=0)
    attacks.syn_flood(capture, start=160)


def flood_in_two_small_bursts(capture):
    for number, connection in enumerate(clients(capture, 120, 0.01, start=100)):
        connection.send(CLIENT, SYN, after=55 * (number >= 60))


def long_flood(capture):
    attacks.syn_flood(capture, count=1500, seconds=400)


def flood_from_one_host(capture):
    for connection in clients(capture, 200, 0.01, source=ATTACKER):
        connection.send(CLIENT, SYN).send(SERVER, SYN | ACK).send(CLIENT, RST)


def flood_with_repeated_syns(capture):
    for connection in clients(capture, 150, 0.01):
        for gap in (0, 1, 2, 4, 8, 16, 32):
            connection.send(CLIENT, SYN, after=gap, shift=-1 if gap else 0)


def long_slowloris(capture):
    attacks.slowloris(capture, gaps=(0.001, 0.001) + (100,) * 6)


def slowloris_with_three_headers(capture):
    attacks.slowloris(capture, gaps=(0.001, 0.001, 0.001, 15, 15, 15))


def disorder_over_many_connections(capture):
    for number in range(10):
        attacks.out_of_order(capture, start=number, count=30, port=42000 + number)


def long_disorder(capture):
    attacks.out_of_order(capture, count=900, gap=0.25)


def slow_scan(capture):
    attacks.port_scan(capture, count=60, gap=8)


def scan_across_hosts(capture):
    for number in range(50):
        Connection(capture, (ATTACKER, 45000), (forged(number), 22), number / 9).send(CLIENT, SYN)


def fin_scan(capture):
    for port in range(1, 51):
        Connection(capture, (ATTACKER, 45000), (WEB[0], port), port / 9) \
            .send(CLIENT, FIN).send(SERVER, RST | ACK)


# Each gives one finding, of so many connections.
HARD_CASES = [
    (flood_across_a_minute, "syn-flood", 120), (long_flood, "syn-flood", 1500),
    (flood_among_ordinary_failures, "syn-flood", 324),
    (flood_in_two_small_bursts, "syn-flood", 120),
    (flood_from_one_host, "syn-flood", 200), (flood_with_repeated_syns, "syn-flood", 150),
    (long_slowloris, "slowloris", 30), (slowloris_with_three_headers, "slowloris", 30),
    (disorder_over_many_connections, "out-of-order", 10), (long_disorder, "out-of-order", 1),
    (slow_scan, "port-scan", 60), (scan_across_hosts, "port-scan", 50), (fin_scan, "port-scan", 50)]


def write(scene, folder, **arguments):
    """The scene amid ordinary traffic."""
    capture = attacks.ordinary(Capture())
    scene(capture, **arguments)
    return capture.write(folder / f"{scene.__name__}.pcap")
