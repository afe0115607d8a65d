"""Exports, and the values in them, that both the command and the plugin are tested on."""

import pytest

from exports import OURS, VARIABLE, Template, exported, ipfix, message
from tools import CORPUS, corpus, without_corpus

CLIENT, SERVER = "192.168.0.101", "192.168.0.201"
KEY = [(8, 4), (12, 4), (4, 1)]


def draft_examples():
    """The tracking draft's three templates, with the lengths of its figures. Its first figure has
    the first time twice; its example record shows that the third is the round trip."""
    slow = Template(256, KEY + [(1, 2, OURS), (2, 2, OURS), (3, 2, OURS), (5, 4, OURS),
                                (6, 4, OURS)])
    disorder = Template(257, KEY + [(2, 8), (7, 4, OURS)])
    tracking = Template(258, KEY + [(4, 8, OURS)])
    key = [CLIENT, SERVER, 6]
    return [ipfix(slow.define(), slow.data(key + [1, 3, 4, 5635, 38216])),
            ipfix(disorder.define(), disorder.data(key + [3000, 2000])),
            ipfix(tracking.define(), tracking.data(key + [65089], key + [33040]))]


# Field and value of each of Cisco's 18 elements.
CISCO = {
    "samplingInterval": ((34, 4), 100), "samplingAlgorithm": ((35, 1), 1),
    "engineType": ((38, 1), 1), "engineId": ((39, 1), 7), "ipv4RouterSc": ((43, 4), "192.0.2.43"),
    "samplerId": ((48, 1), 5), "samplerMode": ((49, 1), 2),
    "samplerRandomInterval": ((50, 4), 1000), "classId": ((51, 1), 9),
    "samplerName": ((84, 12), b"edge"), "flagsAndSamplerId": ((87, 4), 87087),
    "forwardingStatus": ((89, 1), 0x89), "srcTrafficIndex": ((92, 4), 92),
    "dstTrafficIndex": ((93, 4), 93), "className": ((100, VARIABLE), b"voice"),
    "layer2packetSectionOffset": ((102, 2), 14), "layer2packetSectionSize": ((103, 2), 3),
    "layer2packetSectionData": ((104, VARIABLE), b"\xde\xad\xbe"),
}


def cisco_message():
    return message([field for field, _ in CISCO.values()], [value for _, value in CISCO.values()])


STATUSES = ["Unknown", "Forwarded", "Dropped", "Consumed"]
REASONS = {
    **dict(enumerate(["Unknown", "Fragmented", "Not Fragmented", "Tunneled", "ACL Redirect"],
                     0x40)),
    **dict(enumerate(["Unknown", "ACL deny", "ACL drop", "Unroutable", "Adjacency",
                      "Fragmentation and DF set", "Bad header checksum", "Bad total Length",
                      "Bad header length", "bad TTL", "Policer", "WRED", "RPF", "For us",
                      "Bad output interface", "Hardware"], 0x80)),
    **dict(enumerate(["Unknown", "Punt Adjacency", "Incomplete Adjacency", "For us"], 0xC0)),
}

# Exports that the corpus has in several files, in the order of sending.
SPLIT = [[f"akvorado_multiplesamplingrates-{part}.pcap"
          for part in ("options-template", "options-data", "template", "data")],
         [f"logstash_netflow9_test_h3c_netstream_varstring_{part}3281.dat"
          for part in ("tpl", "data")]]


def public_exports():
    """As parameters: the files of each export in the corpus."""
    if CORPUS is None:
        return without_corpus(len(corpus("flows")) - sum(len(group) - 1 for group in SPLIT))
    folder = CORPUS / "flows"
    names = {path.name for path in folder.iterdir()}
    groups = [group for group in SPLIT if names.issuperset(group)]
    groups += [[name] for name in sorted(names.difference(*groups))]
    return [pytest.param([folder / name for name in group], id=group[-1]) for group in groups]


def as_one_file(paths):
    """The files of an export in a form that Wireshark opens."""
    contents = [path.read_bytes() for path in paths]
    if paths[0].suffix == ".pcap":
        return contents[0] + b"".join(content[24:] for content in contents[1:])
    if contents[0][:2] == b"\0\x09":
        return exported(*contents, port=2055).to_bytes()
    return b"".join(contents)
