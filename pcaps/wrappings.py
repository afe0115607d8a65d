"""Puts an IP packet into each encapsulation that the meter opens, with its optional fields."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from packets import ETHERNET, ethernet, ip, udp

WIFI, PFLOG, PRISM, RADIOTAP, AVS, PPI, IPOIB, PKTAP = 105, 117, 119, 127, 163, 192, 242, 258
MACS = "020000000002 020000000001"
QOS, TO_DS, FROM_DS, PROTECTED, ORDER = 0x0080, 0x0100, 0x0200, 0x4000, 0x8000

Wrap = Callable[[bytes], bytes]
octets = bytes.fromhex


class Wrapping(NamedTuple):
    wrap: Wrap
    link_type: int = ETHERNET
    tunnel: bool = False  # the "tunnels" setting turns it off
    tshark: bool = True  # stock tshark finds the TCP header too, without preferences


def bare(packet: bytes) -> bytes:
    return packet


def by_version(packet: bytes, four: str, six: str) -> bytes:
    return octets(six if packet[0] >> 4 == 6 else four)


def header(text: str, inner: Wrap = bare, trailer: str = "") -> Wrap:
    """Octets in hex before `inner`. TYPE stands for the packet's ethertype, PPP for its PPP
    protocol and NEXT for its number in NSH."""
    def wrap(packet: bytes) -> bytes:
        four, six = (text.replace("TYPE", ethertype).replace("PPP", ppp).replace("NEXT", number)
                     for ethertype, ppp, number in (("0800", "21", "01"), ("86dd", "57", "02")))
        return by_version(packet, four, six) + inner(packet) + octets(trailer)
    return wrap


def in_ip(protocol: int, inner: Wrap, source: str = "203.0.113.1",
          destination: str = "203.0.113.2") -> Wrap:
    return lambda packet: ethernet(ip(source, destination, protocol, inner(packet)))


def in_udp(port: int, inner: Wrap, source_port: int = 50000) -> Wrap:
    return in_ip(17, lambda packet: udp(source_port, port, inner(packet)))


def wifi(control: int = TO_DS, after: str = "", swapped: bool = False,
         sequence: int = 0x1230) -> Wrap:
    """A data frame, with `after` between its first 24 octets and the SNAP header."""
    first, last = (struct.pack(">H" if swapped else "<H", field).hex()
                   for field in (control | 0x0008, sequence))
    return header(f"{first} 0000 {MACS} 020000000003 {last} {after} aaaa03 000000 TYPE")


def aggregate(packet: bytes) -> bytes:
    """An A-MSDU of one subframe."""
    return wifi(QOS | TO_DS, f"8000 {MACS} {len(packet) + 8:04x}")(packet)


def l2tp_with_every_option(packet: bytes) -> bytes:
    rest = header("0001 0002 0005 0006 0003 eeeeee ff03 00PPP")(packet)
    return struct.pack("!HH", 0x4B02, 4 + len(rest)) + rest


def pflog(length: int) -> Wrap:
    return lambda packet: (bytes([length]) + by_version(packet, "02", "18")
                           + bytes((length + 3) // 4 * 4 - 2) + packet)


def pktap(length: int, link_type: int, inner: Wrap) -> Wrap:
    return header(struct.pack("<III", length, 1, link_type).ljust(length, b"\0").hex(), inner)


def tunnel(wrap: Wrap, tshark: bool = True) -> Wrapping:
    return Wrapping(wrap, tunnel=True, tshark=tshark)


FRAME = header(f"{MACS} TYPE")
TIMER = "1122334455667788"
COOKIE = "c00c1e01 c00c1e02"
NSH_CONTEXT = "00000001 00000002 00000003 00000004"
PPI_COMMON = f"0200 1400 {TIMER} 0100 0200 6c09 a000 0000 c8a0"

LINKS = {
    "VN-Tag": Wrapping(header(f"{MACS} 8926 80010002 TYPE")),
    "VN-Tag and VLAN": Wrapping(header(f"{MACS} 8926 80010002 8100 0005 TYPE")),
    "E-Tag": Wrapping(header(f"{MACS} 893f 00010002 0000 TYPE")),
    "FabricPath": Wrapping(header(f"{MACS} 8903 0060", ethernet, "0badf00d")),
    "FabricPath and VLAN": Wrapping(header(f"{MACS} 8903 0060 {MACS} 8100 0005 TYPE", bare,
                                           "0badf00d")),
    "SGT": Wrapping(header(f"{MACS} 8100 0005 8909 0101 0001 0005 TYPE")),
    "SGT and another option": Wrapping(header(f"{MACS} 8909 0102 0001 0005 0002 0009 TYPE"),
                                       tshark=False),
    "NSH": Wrapping(header(f"{MACS} 894f 0fc6 01NEXT 000001ff {NSH_CONTEXT}")),
    "NSH with metadata": Wrapping(header(f"{MACS} 894f 0fc4 0203 000001ff 0001 0203 aabbcc00",
                                         ethernet)),
    "NSH in NSH": Wrapping(header(f"{MACS} 894f 0fc2 0204 000001ff 0fc2 02NEXT 000002ff")),
    "802.11": Wrapping(wifi(), WIFI),
    "802.11 with four addresses": Wrapping(wifi(TO_DS | FROM_DS, "020000000004"), WIFI),
    "802.11 with QoS": Wrapping(wifi(QOS | FROM_DS, "0500"), WIFI),
    "802.11 with a TXOP request": Wrapping(wifi(QOS | TO_DS, "0001"), WIFI),
    "802.11 with HT control": Wrapping(wifi(QOS | TO_DS | ORDER, "0000 00000000"), WIFI),
    "802.11 in strict order": Wrapping(wifi(TO_DS | ORDER), WIFI),
    "802.11 aggregate": Wrapping(aggregate, WIFI),
    "802.11 mesh": Wrapping(wifi(QOS | TO_DS | FROM_DS,
                                 f"020000000004 0001 021f00000001 {MACS}"), WIFI),
    "802.11 that the driver decrypted": Wrapping(wifi(TO_DS | PROTECTED), WIFI, tshark=False),
    "802.11 with CCMP's header left": Wrapping(
        wifi(QOS | TO_DS | PROTECTED, "0000 01000020 00000000"), WIFI, tshark=False),
    "radiotap with an FCS": Wrapping(
        header(f"0000 1100 03000000 {TIMER} 10", wifi(), "0badf00d"), RADIOTAP),
    "radiotap with two bitmaps and padding": Wrapping(
        header(f"0000 1900 030000a0 00000000 40404040 {TIMER} 20", wifi(QOS | TO_DS, "0000 0000")),
        RADIOTAP),
    "PPI": Wrapping(header(f"0000 2000 69000000 {PPI_COMMON}", wifi(), "0badf00d"), PPI),
    "PPI with Ethernet": Wrapping(header("0000 0800 01000000", ethernet), PPI),
    "Prism": Wrapping(header("44000000 90000000" + "00" * 136, wifi()), PRISM),
    "AVS": Wrapping(header("80211001 00000040" + "00" * 56, wifi()), AVS),
    "AVS as Prism": Wrapping(header("80211001 00000040" + "00" * 56, wifi()), PRISM),
    "pflog": Wrapping(pflog(61), PFLOG),
    "pflog of OpenBSD 4.9": Wrapping(pflog(100), PFLOG),
    "pktap": Wrapping(pktap(108, 1, ethernet), PKTAP),
    "pktap with raw IP": Wrapping(pktap(156, 12, bare), PKTAP),
    "IPoIB": Wrapping(header("00" * 40 + "TYPE 0000"), IPOIB),
}

TUNNELS = {
    "PBB": tunnel(header(f"{MACS} 88a8 000a 88e7 00000001 {MACS} 8100 0005 TYPE")),
    "pseudowire": tunnel(header(f"{MACS} 8847 00064040 00065140 00000000", ethernet), False),
    **{f"pseudowire to MAC {first}, with no control word": tunnel(
        header(f"{MACS} 8847 00065140 {first}0000000002 020000000001 TYPE"), False)
       for first in ("00", "46", "60", "f2")},
    "GRE with a key": tunnel(in_ip(47, header("2000 TYPE 00000007"))),
    "GRE with a source route": tunnel(in_ip(47, header(
        "4000 TYPE 00000000 0800 0004 cb007109 0000 0000"))),
    "GRE with SGT": tunnel(in_ip(47, header("0000 8909 TYPE 0101 0001 0005"))),
    "GRE with NSH": tunnel(in_ip(47, header("0000 894f 0fc2 02NEXT 000001ff"))),
    "GRE in UDP": tunnel(in_udp(4754, header("b000 TYPE 00000000 00000007 00000001"))),
    "ERSPAN II": tunnel(in_ip(47, header("1000 88be 00000001 10000001 00000000", ethernet))),
    "ERSPAN III": tunnel(in_ip(47, header("1000 22eb 00000001 20000001 00000000 00000000",
                                          ethernet))),
    "EoIP": tunnel(in_ip(47, header("2001 6400 00360100", ethernet))),
    "WCCP 1": tunnel(in_ip(47, lambda packet: by_version(packet, "0000 883e", "0000 883e 003d0000")
                           + packet)),
    "WCCP 2": tunnel(in_ip(47, header("0000 883e 803d0102"))),
    "WCCP 2 with the alternate bucket": tunnel(in_ip(47, header("0000 883e 40000102")), False),
    "Aruba": tunnel(in_ip(47, header("0000 8370", wifi(QOS | TO_DS, "0000")))),
    "Aruba with an aggregate": tunnel(in_ip(47, header("0000 8200", aggregate))),
    "Aruba with Ethernet": tunnel(in_ip(47, header("0000 8310", ethernet)), False),
    "EtherIP": tunnel(in_ip(97, header("3000", ethernet))),
    "EtherIP of older BSD": tunnel(in_ip(97, header("0300", ethernet))),
    "NSH in IP": tunnel(in_ip(145, header("0fc2 02NEXT 000001ff")), False),
    "VXLAN": tunnel(in_udp(4789, header("08000000 00000700", ethernet))),
    "VXLAN-GPE with NSH": tunnel(in_udp(4790, header(
        f"0c000004 00000700 0fc6 0103 000001ff {NSH_CONTEXT}", ethernet))),
    "Geneve": tunnel(in_udp(6081, header("0000 6558 00000700", ethernet))),
    "GTP-U": tunnel(in_udp(2152, header("34ff0098 00000001 00000085 01100100")), False),
    "MPLS in UDP": tunnel(in_udp(6635, header("00064040 00065140"))),
    "pseudowire in UDP": tunnel(in_udp(6635, header("00065140 00000000", ethernet)), False),
    "L2TP": tunnel(in_udp(1701, header("0002 0001 0002 ff03 00PPP"))),
    "L2TP from the server": tunnel(in_udp(50000, header("0002 0001 0002 PPP"), 1701)),
    "L2TP with every option": tunnel(in_udp(1701, l2tp_with_every_option)),
    **{f"L2TPv3 in {carrier} with {len(octets(cookie))} octets before {payload}": tunnel(
        in_udp(1701, header(f"0003 0000 00000009 {cookie}", inner)) if carrier == "UDP"
        else in_ip(115, header(f"00000009 {cookie}", inner)), False)
       for carrier, cookie, payload, inner in (
           ("UDP", "", "Ethernet", FRAME), ("UDP", COOKIE[:8], "PPP", header("ff03 00PPP")),
           ("IP", COOKIE, "a VLAN", header(f"{MACS} 8100 0005 TYPE")),
           ("IP", f"{COOKIE} 40000001", "Ethernet", FRAME), ("IP", COOKIE, "IP", header("")),
           ("IP", "", "HDLC", header("0f00 TYPE")))},
    "TZSP": tunnel(in_udp(37008, header("0100 0001 01", ethernet))),
    "TZSP with tags": tunnel(in_udp(37008, header(
        "0100 0012 00 0a01c8 110100 3c06020000000001 00 01", wifi()))),
    "TZSP with radiotap": tunnel(in_udp(37008, header("0100 007e 01 0000 0800 00000000", wifi()))),
    "TZSP around VXLAN": tunnel(in_udp(37008, header("0101 0001 01", in_udp(
        4789, header("08000000 00000700", ethernet))))),
    "CAPWAP": tunnel(in_udp(5247, header("00104200 00000000", ethernet))),
    "CAPWAP from the controller": tunnel(in_udp(50000, header("00104300 00000000", wifi(FROM_DS)),
                                                5247), False),
    "CAPWAP of Cisco, with the radio's address and signal": tunnel(in_udp(5247, header(
        "00304330 00000000 06020000000001 00 04c8200018 000000",
        wifi(QOS | TO_DS, "0000", swapped=True))), False),
    "CAPWAP in UDP-Lite": tunnel(in_ip(136, header(
        "c350 147f 0008 0000 00104200 00000000", ethernet), "2001:db8::1", "2001:db8::2"), False),
}

WRAPPINGS = LINKS | TUNNELS
