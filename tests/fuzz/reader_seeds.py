"""Starting inputs for the flow reader's fuzz target: one of each thing that it reads."""

import struct

from exports import (VARIABLE, Template, basic_list, capture_of, datagram, exported, ipfix,
                     message, multi_list, netflow5, netflow9, segment, sub_template_list)
from packets import ACK, EPOCH, FIN, SYN, ethernet, ip, tcp
from sflow import (COUNTERS, IPV6, flow_sample, sampled_fields, sampled_header, sflow,
                   switch_record)
from wrappings import WRAPPINGS

FLOWS = Template(256, [(7, 2), (6, 1), (10, 2), (22, 4), (1, 2, 6871)])
RECORD = FLOWS.data([1, 2, 3, 4, 5])


def lists() -> bytes:
    outer = Template(300, [(291, VARIABLE), (292, VARIABLE), (293, VARIABLE)])
    inner = [basic_list((14, 2), 1, 2), sub_template_list(FLOWS, [1, 2, 3, 4, 5]),
             multi_list(RECORD)]
    return ipfix(FLOWS.define(), outer.define(), outer.data(
        [basic_list((291, VARIABLE), inner[0]), sub_template_list(outer, inner), inner[2]]))


def announcements() -> bytes:
    types = Template(301, [(346, 4), (303, 2), (339, 1), (345, 2), (341, VARIABLE)], scope=2)
    rates = Template(302, [(10, 2), (302, 1), (311, 4), (160, 8)], scope=1)
    return ipfix(types.define(), types.data([6871, 1, 6, 7, b"acme"]), rates.define(),
                 rates.data([3, 1, struct.pack("!f", 0.25), EPOCH * 1000]), FLOWS.define(), RECORD,
                 FLOWS.withdraw(), RECORD)


def samples() -> list[bytes]:
    ends = ("192.0.2.1", 40000), ("198.51.100.1", 80)
    packet = ip(ends[0][0], ends[1][0], 6, tcp(*ends, 1, 0, SYN))
    six = ip("2001:db8::1", "2001:db8::2", 17, bytes(16))
    datagrams = [
        sflow(flow_sample(sampled_header(ethernet(packet)), switch_record(5)), COUNTERS),
        sflow(flow_sample(sampled_header(six, IPV6), expanded=True, drops=3),
              flow_sample(sampled_fields(*ends, SYN), output=(1, 258)),
              agent="2001:db8::9", sequence=4),
        sflow(flow_sample(sampled_header(WRAPPINGS["VXLAN"].wrap(packet)), drops=9), sequence=5)]
    frames = [message([(324, 8), (312, 2), (408, 2), (410, 2), (315, VARIABLE)],
                      [EPOCH << 32, 60, 1, 54, ethernet(packet)]),
              message([(34, 4), (102, 2), (103, 2), (104, 80)], [100, 0, 54, ethernet(packet)]),
              message([(313, VARIABLE)], [six])]
    return [*datagrams, *frames, exported(*datagrams, port=6343).to_bytes(),
            b'{"event_type": "purge"}', b"SRC_IP,PACKETS,BYTES"]


def reader_seeds() -> list[bytes]:
    numbered = [ipfix(FLOWS.define(), RECORD, sequence=number) for number in (0, 1, 5, 3, 0, 1)]
    five = [netflow5([number] * 20, sequence=number, sampling=10) for number in (1, 2, 9)]
    nine = [datagram(netflow9(body, sequence=port), port) for port, body in
            ((1, RECORD), (2, Template(256, [(7, 2), (48, 1), (1, 8)]).define(9)), (3, RECORD))]
    stream = b"".join(numbered)
    captures = [exported(*five, port=2055), exported(*numbered), capture_of(nine)]
    for port in 4739, 1234:
        pieces = [segment(1 + at, stream[at:at + 70], port=port) for at in (0, 140, 70, 70, 280)]
        captures.append(capture_of([segment(0, flags=SYN, port=port), *pieces,
                                    segment(400, flags=FIN | ACK, port=port)]))
    return [lists(), announcements(), stream, b"".join(five), *samples(),
            *(each.to_bytes() for each in captures)]
