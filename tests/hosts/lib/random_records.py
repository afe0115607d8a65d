"""Seeded random records of each release, which hold the SQL views equal to the report."""

from exports import OURS, REVERSE, Template, ipfix
from packets import ACK, EPOCH, FIN, PSH, RST, SYN

BACK = 0x4000  # marks the reverse of one of our elements
RELEASED = {
    "port_src": (7, 2), "port_dst": (11, 2), "ip_proto": (4, 1), "flow_id": (148, 8),
    "flow_start_ms": (152, 8), "flow_end_ms": (153, 8), "flow_end_reason": (136, 1),
    "biflow_direction": (239, 1), "packets": (2, 8), "bytes": (1, 8), "tcp_syn_count": (218, 4),
    "reverse_packets": (2, 8, REVERSE), "reverse_bytes": (1, 8, REVERSE),
    "tcp_control_bits": (6, 2), "reverse_tcp_control_bits": (6, 2, REVERSE),
    "tcp_handshake_rtt_us": (3, 4, OURS), "tcp_tracking_bits": (4, 2, OURS),
    "tcp_interval_avg_ms": (5, 4, OURS), "tcp_out_of_order": (7, 8, OURS),
    "tcp_retransmits": (9, 4, OURS), "reverse_tcp_retransmits": (9 | BACK, 4, OURS),
    "reverse_tcp_out_of_order": (7 | BACK, 8, OURS), "tcp_ecn_requested": (12, 1, OURS)}
TIMES = [f"tcp_{leg}_rtt_{part}" for leg in ("client", "server")
         for part in ("min_us", "avg_us", "max_us", "count")] + \
        [f"tcp_response_{part}" for part in ("avg_us", "max_us", "count")]
CURRENT = {**RELEASED, "tcp_outcome": (34, 1, OURS), "reverse_tcp_syn_count": (218, 4, REVERSE),
           **{name: (35 + place, 4, OURS) for place, name in enumerate(TIMES)},
           "tcp_repairs": (46, 4, OURS), "reverse_tcp_repairs": (46 | BACK, 4, OURS),
           "tcp_unseen_octets": (47, 8, OURS), "reverse_tcp_unseen_octets": (47 | BACK, 8, OURS),
           "tcp_copies": (48, 4, OURS)}
WITH_DATA_SEGMENTS = {**CURRENT, "tcp_data_segments": (55, 4, OURS),
                      "reverse_tcp_data_segments": (55 | BACK, 4, OURS),
                      "tcp_lost_before_tap": (59, 4, OURS), "tcp_lost_beyond_tap": (60, 4, OURS),
                      "reverse_tcp_lost_before_tap": (59 | BACK, 4, OURS),
                      "reverse_tcp_lost_beyond_tap": (60 | BACK, 4, OURS),
                      "tcp_problem_bits": (56, 2, OURS), "tcp_problem_ms": (57, 4, OURS)}


def random_side(chance, prefix, header):
    packets = chance.choice((0, 0, 1, 2, 40))
    flags = sum(flag for flag in (FIN, SYN, RST, PSH, ACK) if chance.random() < 0.35) or ACK
    late = chance.randint(0, packets // 2)
    data = chance.choice((0, 0, packets // 2, 3 * packets))
    return {f"{prefix}packets": packets, f"{prefix}tcp_control_bits": flags if packets else 0,
            f"{prefix}bytes": packets * (header + chance.choice((0, 24, 25, 61))),
            f"{prefix}tcp_syn_count": chance.choice((1, 1, 2)) if packets else 0,
            f"{prefix}tcp_out_of_order": late, f"{prefix}tcp_retransmits": chance.randint(0, late),
            f"{prefix}tcp_data_segments": data,
            f"{prefix}tcp_lost_before_tap": chance.randint(0, data // 2),
            f"{prefix}tcp_lost_beyond_tap": chance.randint(0, data // 2),
            f"{prefix}tcp_repairs": chance.choice((0, late // 2)),
            f"{prefix}tcp_unseen_octets": chance.choice((0, 0, 0, 1448)) if packets else 0}


def random_times(chance):
    times = []
    for _ in range(3):
        count = chance.choice((0, 0, 1, 7))
        least, mean, most = sorted(chance.randint(1, 300000) for _ in range(3))
        times += [least, mean, most, count] if count else [chance.choice((0, least)), 0, 0, 0]
    del times[8]  # a response time has no minimum
    return dict(zip(TIMES, times, strict=True))


def random_record(chance, number, services):
    """Any bits and flags, also such as no connection could have."""
    ipv6 = number % services % 2
    bits = sum(1 << bit for bit in (5, 6, 8, 11, 12, 13, 14) if chance.random() < 0.4)
    bits |= chance.choice((0, 0x8000)) | chance.choice((0, 0, 0, 0, 0x0400))
    return {"ip_src": "2001:db8::1" if ipv6 else "192.0.2.1", "port_src": 20000 + number,
            "ip_dst": "2001:db8::2" if ipv6 else "192.0.2.2", "port_dst": 1 + number % services,
            "ip_proto": 6, "flow_id": number, "flow_start_ms": EPOCH * 1000,
            "flow_end_ms": EPOCH * 1000 + 5, "flow_end_reason": 3, "biflow_direction": 1,
            "tcp_handshake_rtt_us": chance.choice((900, 199999, 200000)), "tcp_tracking_bits": bits,
            "tcp_interval_avg_ms": chance.choice((0, 0, 0, 7)), "tcp_ecn_requested": 0,
            "tcp_outcome": chance.randint(1, 13), "tcp_copies": chance.choice((0, 0, 1, 4)),
            "tcp_problem_bits": chance.getrandbits(16) & chance.getrandbits(16) &
            chance.getrandbits(16), "tcp_problem_ms": chance.randint(0, 300),
            **random_times(chance), **random_side(chance, "", 60 if ipv6 else 40),
            **random_side(chance, "reverse_", 60 if ipv6 else 40)}


def write_export(path, records, fields):
    templates = [Template(256, [(8, 4), (12, 4), *fields.values()]),
                 Template(257, [(27, 16), (28, 16), *fields.values()])]
    path.write_bytes(ipfix(*(template.define() for template in templates)) + b"".join(
        ipfix(templates[":" in record["ip_src"]].data(
            [record[name] for name in ("ip_src", "ip_dst", *fields)])) for record in records))
    return path
