"""Each leg's minimum on public captures, against tshark's and tcptrace's."""

import collections
import csv

import pytest

from tools import corpus, meter, run, skip_unless_tshark_4_0

REAL = corpus("tcp", but="synthetic*")

# How many legs of a capture differ from tshark's and from tcptrace's, for these reasons:
# - When one ACK covers several segments, they time the last and tcpbits the first.
# - They take a RST that refuses a SYN as a sample.
# - tshark times a segment that was sent twice, and tcptrace gives up on a mirror port's copies.
# - tshark needs an ACK that ends exactly where a segment does, so it misses samples where offload
#   or a middlebox has cut the data differently.
DIFFERENT = {
    "pcpp_one_tcp_rst": (1, 1),
    "pcpp_one_tcp_stream_max_seq": (1, 0),
    "zeek_ftp_ipv6": (1, 1),
    "zeek_ipv6-http-atomic-frag": (1, 0),
    "zeek_krb_kerberos_tso": (3, 2),
    "zeek_ldap_gap-data-missing": (1, 0),
    "zeek_mixed-vlan-mpls": (1, 0),
    "zeek_nflog-http": (1, 0),
    "zeek_pop3_pop3": (5, 3),
    "zeek_redis_attr": (3, 2),
    "zeek_smtp": (2, 0),
    "zeek_tcp-syslog": (1, 0),
    "zeek_tcp_handshake-reorder": (1, 0),
    "zeek_tcp_retransmit-fast009": (1, 1),
    "zeek_tcp_ssh-dups": (0, 1),
    "zeek_tcp_tcp-fast-open": (1, 0),
    "zeek_vlan-collisions": (2, 0),
}


def legs_by_tcpbits(capture):
    """By the ports of the acknowledging direction, as in the other two."""
    legs = collections.defaultdict(list)
    for record in meter(capture, "--active-timeout", "0"):
        ports = record["sourceTransportPort"], record["destinationTransportPort"]
        for side, key in ("Client", ports), ("Server", ports[::-1]):
            if record[f"tcp{side}RttMinimum"]:
                legs[key].append(record[f"tcp{side}RttMinimum"])
    return legs


def legs_by_tshark(capture):
    legs = collections.defaultdict(list)
    fields = "tcp.srcport", "tcp.dstport", "tcp.analysis.ack_rtt"
    for line in run("tshark", "-r", capture, "-Y", "tcp.analysis.ack_rtt && !icmp", "-T", "fields",
                    "-E", "occurrence=l", *(f"-e{field}" for field in fields)).stdout.splitlines():
        source, destination, seconds = line.split("\t")
        legs[int(source), int(destination)].append(round(float(seconds) * 1e6))
    return legs


def legs_by_tcptrace(capture):
    """It cannot read every link type and tunnel, and then gives no row."""
    legs = collections.defaultdict(list)
    text = run("tcptrace", "-n", "-l", "-r", "--csv", capture, status=None, errors="replace").stdout
    for row in csv.DictReader(line.replace(" ", "") for line in text.splitlines()
                              if line.count(",") > 20):
        ports = int(row["port_a"]), int(row["port_b"])
        for direction, key in ("a2b", ports[::-1]), ("b2a", ports):
            if int(row[f"RTT_samples_{direction}"]):
                legs[key].append(float(row[f"RTT_min_{direction}"]) * 1000)
    return legs


def count_different(ours, theirs, tolerance_us):
    return sum(key not in ours or abs(min(ours[key]) - min(samples)) > tolerance_us
               for key, samples in theirs.items())


@pytest.mark.parametrize("capture", REAL)
def test_minima_agree_but_for_the_known_differences(capture):
    skip_unless_tshark_4_0(capture, "zeek_tcp_retransmit-fast009")
    ours = legs_by_tcpbits(capture)
    assert (count_different(ours, legs_by_tshark(capture), 1),
            count_different(ours, legs_by_tcptrace(capture), 60)) == \
        DIFFERENT.get(capture.stem, (0, 0))
