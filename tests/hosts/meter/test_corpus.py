"""The meter on public captures."""

import collections

import pytest

from tools import (CORPUS, TCPBITS, corpus, json_lines, meter, needs_corpus, run,
                   skip_unless_tshark_4_0)

ROUNDED = ("tcpPacketIntervalAverage", "tcpPacketIntervalVariance")


def agrees(record, expected):
    return all(abs(record[key] - value) <= 1 if key in ROUNDED else record.get(key) == value
               for key, value in expected.items())


def with_retries_merged(attempts):
    """The answers list each refused SYN by itself, but one that is sent again is the same attempt.
    The client's ports 26242 and 26245 each try three times."""
    summed = ("packetDeltaCount", "reversePacketDeltaCount", "octetDeltaCount",
              "reverseOctetDeltaCount")
    kept = [each for each in attempts if each["sourceTransportPort"] not in (26242, 26245)]
    for port in 26242, 26245:
        tries = [each for each in attempts if each["sourceTransportPort"] == port]
        assert len(tries) == 3
        kept.append(dict(tries[-1], tcpConnectionTrackingBits=33040, tcpSynTotalCount=3,
                         **{key: sum(each[key] for each in tries) for key in summed
                            if key in tries[0]}))
    return kept


@needs_corpus
def test_every_expected_record_is_matched():
    by_file = collections.defaultdict(list)
    for expected in json_lines((CORPUS / "expected.jsonl").read_text()):
        by_file[expected.pop("file")].append(expected)
    by_file["tcp/zeek_pop3_pop3.pcap"] = with_retries_merged(by_file["tcp/zeek_pop3_pop3.pcap"])
    for name, wanted in by_file.items():
        records = meter(CORPUS / name, "--active-timeout", "0")
        for expected in wanted:
            match = next((record for record in records if agrees(record, expected)), None)
            assert match, (name, expected)
            records.remove(match)
        assert records == [], name


def by_tshark(capture):
    """Packets, octets and flags of each direction, from tshark's decoding of each frame."""
    fields = ["frame.protocols", "frame.len", "ip.src", "ip.dst", "ip.len", "ip.id", "ip.proto",
              "ip.frag_offset", "ipv6.src", "ipv6.dst", "ipv6.plen", "tcp.srcport", "tcp.dstport",
              "tcp.flags"]
    text = run("tshark", "-r", capture, "-o", "ip.defragment:FALSE", "-o", "ipv6.tso_support:TRUE",
               "-o", "tcp.desegment_tcp_streams:FALSE", "-Y", "!icmp && !icmpv6", "-T", "fields",
               "-E", "occurrence=l", *(f"-e{field}" for field in fields)).stdout
    totals, first_fragments = collections.defaultdict(lambda: [0, 0, 0]), {}
    for line in text.splitlines():
        frame = dict(zip(fields, line.split("\t")))
        layers = [layer for layer in frame["frame.protocols"].split(":") if layer in ("ip", "ipv6")]
        if not layers:
            continue
        ip = layers[-1]
        packet = frame[f"{ip}.src"], frame[f"{ip}.dst"], frame["ip.id"]
        if frame["tcp.flags"]:
            key = packet[0], int(frame["tcp.srcport"]), packet[1], int(frame["tcp.dstport"])
            first_fragments[packet] = key
            totals[key][2] |= int(frame["tcp.flags"], 16) & 0xFFF
        elif frame["ip.proto"] == "6" and frame["ip.frag_offset"] != "0":
            key = first_fragments[packet]
        else:
            continue
        totals[key][0] += 1
        if ip == "ip":
            totals[key][1] += int(frame["ip.len"])
        else:  # the captures with a payload length of 0 are plain Ethernet
            totals[key][1] += int(frame["ipv6.plen"]) + 40 if frame["ipv6.plen"] != "0" \
                else int(frame["frame.len"]) - 14
    return totals


@pytest.mark.parametrize("capture", corpus("tcp"))
def test_packets_octets_and_flags_equal_tsharks(capture):
    skip_unless_tshark_4_0(capture, "zeek_mixed-vlan-mpls")
    totals = collections.defaultdict(lambda: [0, 0, 0])
    for record in meter(capture, "--per-direction"):
        version = "IPv4" if "sourceIPv4Address" in record else "IPv6"
        if record["packetDeltaCount"]:
            total = totals[record[f"source{version}Address"], record["sourceTransportPort"],
                           record[f"destination{version}Address"],
                           record["destinationTransportPort"]]
            total[0] += record["packetDeltaCount"]
            total[1] += record["octetDeltaCount"]
            total[2] |= record["tcpControlBits"]
    assert totals and totals == by_tshark(capture)


@pytest.mark.parametrize("capture", corpus("tcp"))
def test_periodic_reports_add_up(capture):
    reports = collections.defaultdict(list)
    for record in meter(capture, "--active-timeout", "0.05"):
        reports[record["flowId"]].append(record)
    whole = meter(capture, "--active-timeout", "0")
    assert len(reports) == len(whole) > 0
    for record in whole:
        *periodic, last = parts = reports[record["flowId"]]
        assert all(part["flowEndReason"] == 2 and part["tcpConnectionTrackingBits"] & 0xF1 == 0x80
                   for part in periodic)
        merged = dict(last, flowStartMilliseconds=parts[0]["flowStartMilliseconds"])
        for key in record:
            if key.endswith(("DeltaCount", "RttCount", "TimeCount")):
                merged[key] = sum(part[key] for part in parts)
            elif key.endswith("Maximum"):
                merged[key] = max(part[key] for part in parts)
            elif key.endswith("Minimum"):
                merged[key] = min((part[key] for part in parts if part[key]), default=0)
            elif key.endswith(("RttAverage", "TimeAverage")):
                count = key.replace("Average", "Count")
                total = sum(part[key] * part[count] for part in parts)
                assert abs(total - record[key] * record[count]) <= record[count]
                merged[key] = record[key]
            elif key.endswith("ControlBits"):
                for part in periodic:
                    merged[key] |= part[key]
        assert merged == record


@pytest.mark.parametrize("capture", corpus("tcp"))
def test_a_pipe_gives_the_same_records(capture):
    piped = run(TCPBITS, "meter", "-r", "-", "--json", input=capture.read_bytes(), text=False)
    assert json_lines(piped.stdout) == meter(capture)


# Segments that tshark marks and we do not: a first copy that was captured after its own ACK.
ONLY_IN_TSHARK = {"zeek_ipv6-http-atomic-frag.pcap": 1}
# Segments that tshark's timing rule calls out of order, though their octets had been seen.
SEEN_BEFORE = {"zeek_pppoe-over-qinq.pcap": 2}


@pytest.mark.parametrize("capture", corpus("tcp", but="synthetic*"))
def test_retransmissions_and_zero_windows_against_tsharks_analysis(capture):
    """On real traffic only: tshark's rules go by timing, which generated traffic lacks."""
    skip_unless_tshark_4_0(capture, "zeek_pppoe-over-qinq", "zeek_smtp", "zeek_vlan-collisions")
    marks = [line.split("\t") for line in run(
        "tshark", "-r", capture, "-Y", "tcp && !icmp", "-T", "fields", "-e", "tcp.len",
        *(f"-etcp.analysis.{name}" for name in ("retransmission", "out_of_order", "zero_window"))
    ).stdout.splitlines()]
    repeated, late = (sum(row[0] != "0" and bool(row[at]) for row in marks) for at in (1, 2))
    repeated -= ONLY_IN_TSHARK.get(capture.name, 0)
    records = meter(capture, "--per-direction")
    assert [sum(record[f"tcp{name}DeltaCount"] for record in records)
            for name in ("OutOfOrder", "Retransmit", "ZeroWindow")] == \
        [repeated + late, repeated + SEEN_BEFORE.get(capture.name, 0),
         sum(bool(row[3]) for row in marks)]


@needs_corpus
def test_dedup_leaves_no_retransmission_in_a_capture_full_of_copies():
    capture = CORPUS / "tcp/zeek_tcp_ssh-dups.pcap"
    assert [sum(record["tcpRetransmitDeltaCount"] for record in
                meter(capture, "--per-direction", how)) for how in ("--no-dedup", "--dedup")] == \
        [162, 0]
