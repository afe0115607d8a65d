"""A host of the lab: a network namespace whose only link is a TAP device."""

import contextlib
import fcntl
import os
import signal
import socket
import struct
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from frames import OTHER, Side
from namespaces import inside, namespace

# All are from the ranges for documentation.
ADDRESSES = {4: {"client": "192.0.2.1", "server": "198.51.100.2"},
             6: {"client": "2001:db8:1::1", "server": "2001:db8:2::2"}}
MACS = {"client": "00:00:5e:00:53:01", "server": "00:00:5e:00:53:02"}
TUNSETIFF, IFF_TAP, IFF_NAPI, IFF_NO_PI = 0x400454ca, 0x2, 0x10, 0x1000
ETH_P_ALL, SO_TIMESTAMP, SO_RCVBUFFORCE = 3, 29, 33
LONGEST_SECONDS = 120


class Host:
    """What it sets up and starts lasts until `cleanup` is closed."""

    def __init__(self, side: Side, family: int, offload: bool, cleanup: contextlib.ExitStack):
        self.cleanup = cleanup
        self.name = cleanup.enter_context(namespace())
        self.address = ADDRESSES[family][side]
        self.in_url = f"[{self.address}]" if family == 6 else self.address
        self.interface = "offloading" if offload else "wire"
        with inside(self.name):
            self.device = os.open("/dev/net/tun", os.O_RDWR)
        cleanup.callback(os.close, self.device)
        fcntl.ioctl(self.device, TUNSETIFF,
                    struct.pack("16sH22x", b"wire", IFF_TAP | IFF_NO_PI | IFF_NAPI * offload))
        self.set("ipv4/tcp_no_metrics_save", 1)  # or one connection's loss would slow the next
        if offload:
            self.add_offloads()
        peer, link = ADDRESSES[family][OTHER[side]], f"dev {self.interface}"
        self.ip(f"link set {link} address {MACS[side]} addrgenmode none", f"link set {link} up",
                f"address add {self.address} {link} {'nodad' if family == 6 else ''}",
                f"route add {peer} {link} congctl cubic",
                f"neighbour add {peer} lladdr {MACS[OTHER[side]]} {link}")

    def add_offloads(self) -> None:
        """A bridge stands for the network card. It takes packets of up to 64 kB, which the kernel
        cuts up for the TAP device (TSO). Segments that arrive within 2 ms are joined (GRO)."""
        self.ip(f"link add {self.interface} type bridge mcast_snooping 0",
                f"link set wire master {self.interface} addrgenmode none", "link set wire up")
        self.run("sh", "-c", "echo 2000000 >/sys/class/net/wire/gro_flush_timeout")

    def ip(self, *commands: str) -> None:
        subprocess.run(["ip", "-n", self.name, "-batch", "-"], input="\n".join(commands) + "\n",
                       text=True, check=True)

    def set(self, sysctl: str, value: object) -> None:
        """Sets a file below this namespace's /proc/sys/net."""
        with inside(self.name):
            Path("/proc/sys/net", sysctl).write_text(str(value))

    def start(self, *command: object, port: int | None = None) -> "subprocess.Popen[str]":
        """Starts a program, and waits until it listens on `port`. Its output is a pipe."""
        process = self.cleanup.enter_context(subprocess.Popen(
            ["ip", "netns", "exec", self.name, *map(str, command)], text=True,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, start_new_session=True))
        self.cleanup.callback(end_group, process)
        deadline = time.monotonic() + LONGEST_SECONDS
        while port and not self.listens(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command} does not listen on port {port}")
            time.sleep(0.02)
        return process

    def run(self, *command: object, check: bool = True) -> str:
        """Runs a program to its end, and gives its output."""
        return output_of(self.start(*command), check)

    def table(self, name: str) -> list[list[str]]:
        with inside(self.name):
            text = Path("/proc/thread-self/net", name).read_text()
        return [line.split() for line in text.splitlines()]

    def listens(self, port: int) -> bool:
        return any(row[1].endswith(f":{port:04X}") and row[3] == "0A"
                   for row in self.table("tcp") + self.table("tcp6"))

    def counters(self) -> dict[str, int]:
        """The kernel's TCP counters that are above 0, named as nstat names them."""
        rows = self.table("snmp") + self.table("netstat")
        return {names[0].rstrip(":") + name: int(value)
                for names, values in zip(rows[::2], rows[1::2]) if names[0].startswith("Tcp")
                for name, value in zip(names[1:], values[1:])
                if int(value) > 0 and not name.startswith("Rto")}

    def capture(self) -> Iterator[tuple[float, bytes]]:
        """Starts to capture, as tcpdump on this host would. Read the result after the scene."""
        with inside(self.name):
            packets = self.cleanup.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
        packets.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
        packets.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        packets.bind((self.interface, ETH_P_ALL))
        packets.setblocking(False)
        return captured(packets)


def captured(packets: socket.socket) -> Iterator[tuple[float, bytes]]:
    with contextlib.suppress(BlockingIOError):
        while True:
            octets, [(_, _, stamp)], _, _ = packets.recvmsg(1 << 17, 64)
            seconds, microseconds = struct.unpack("ll", stamp)
            if not octets[0] & 1:  # not multicast
                yield seconds + microseconds / 1e6, octets


def output_of(process: "subprocess.Popen[str]", check: bool = True) -> str:
    output = process.communicate(timeout=LONGEST_SECONDS)[0]
    if check and process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return output


def end_group(process: "subprocess.Popen[str]") -> None:
    if process.returncode is None:  # so its number has not gone to another process
        os.killpg(process.pid, signal.SIGKILL)
