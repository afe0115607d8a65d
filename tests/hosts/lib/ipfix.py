"""A strict IPFIX reader of the tests' own, and collectors on loopback that use it."""

import socket
import struct
import threading

from packets import SYN, Capture, ethernet, ip, udp
from traffic import syns

OURS, REVERSE = 32473, 29305
FLOW_ID, PACKETS, REVERSE_PACKETS = (0, 148), (0, 2), (REVERSE, 2)
SOURCE_PORT, TRACKING, END_REASON = (0, 7), (OURS, 4), (0, 136)

SAMPLING = [["--sample-connections", "4"], ["--sample-connections", "4", "--cisco-sampling"]]
# Each setting that changes the templates or the messages.
EXPORT_SETTINGS = [[], ["--per-direction"], ["--short-flags"], ["--export-mtu", "576"],
                   ["--enterprise-number", "99999", "--observation-domain", "7"], *SAMPLING]


class Session:
    """One transport session. Fails on a torn message or on data without its template."""

    def __init__(self, check_sequence=True):
        self.templates = {}
        self.flows = []
        self.options = []
        self.headers = []  # (length, export time, sequence, domain)
        self.template_sets = 0
        self.check_sequence = check_sequence

    def read_message(self, message):
        version, *header = struct.unpack_from("!HHIII", message)
        assert (version, header[0]) == (10, len(message))
        assert not self.check_sequence or header[2] == len(self.flows) + len(self.options)
        self.headers.append(tuple(header))
        at = 16
        while at < len(message):
            set_id, size = struct.unpack_from("!HH", message, at)
            assert 4 < size <= len(message) - at
            body, at = message[at + 4:at + size], at + size
            self.template_sets += set_id == 2
            used = 0
            while used < len(body):
                used = (self.template if set_id < 256 else self.record)(set_id, body, used)
            assert used == len(body)

    def template(self, set_id, body, at):
        number, count = struct.unpack_from("!HH", body, at)
        at += 4 if set_id == 2 else 6
        fields = []
        for _ in range(count):
            element, size = struct.unpack_from("!HH", body, at)
            enterprise = struct.unpack_from("!I", body, at + 4)[0] if element & 0x8000 else 0
            fields.append(((enterprise, element & 0x7FFF), size))
            at += 8 if enterprise else 4
        self.templates[number] = (set_id == 3, fields)
        return at

    def record(self, set_id, body, at):
        is_options, fields = self.templates[set_id]
        record = {}
        for key, size in fields:
            if size == 0xFFFF:
                size, at = body[at], at + 1
                record[key] = body[at:at + size].decode()
            else:
                record[key] = int.from_bytes(body[at:at + size], "big")
            at += size
        (self.options if is_options else self.flows).append(record)
        return at

    def read_stream(self, data, torn_end=False):
        at = 0
        while len(data) - at >= 4:
            size = struct.unpack_from("!H", data, at + 2)[0]
            if at + size > len(data):
                break
            self.read_message(data[at:at + size])
            at += size
        assert torn_end or at == len(data)
        return self

    def last_option(self, key):
        return [record[key] for record in self.options if key in record][-1]


def read_file(path, **options):
    return Session(**options).read_stream(path.read_bytes())


def as_capture(messages):
    """The messages as they would pass a tap on their way to a collector."""
    return Capture([(number, ethernet(ip("192.0.2.1", "192.0.2.2", 17, udp(50000, 4739, message))))
                    for number, message in enumerate(messages)])


def inject(raw, count, first=0, flags=SYN):
    """Puts a flood on a test's own veth pair, to make the exporter there work."""
    records = syns(count, first=first)
    for at in range(16, len(records), 70):
        raw.send(records[at:at + 47] + bytes([flags]) + records[at + 48:at + 54])


def packets_in(flows):
    return sum(flow[PACKETS] + flow.get(REVERSE_PACKETS, 0) for flow in flows)


class UdpCollector(threading.Thread):
    """Keeps the datagrams that arrive during a `with` block."""

    def __init__(self, port=0, host="127.0.0.1"):
        super().__init__(daemon=True)
        self.socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET,
                                    socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8 << 20)
        self.socket.bind((host, port))
        self.socket.settimeout(0.1)
        self.port = self.socket.getsockname()[1]
        self.target = f"udp:[{host}]:{self.port}" if ":" in host else f"udp:{host}:{self.port}"
        self.messages = []
        self.ending = False

    def run(self):
        while True:
            ending = self.ending
            try:
                self.messages.append(self.socket.recv(65536))
            except TimeoutError:
                if ending:
                    return

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.ending = True
        self.join()
        self.socket.close()

    def session(self, **options):
        session = Session(**options)
        for message in list(self.messages):
            session.read_message(message)
        return session


def listen(port=0):
    """A TCP listener with a small window, so that not reading soon stalls the sender."""
    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    listener.bind(("127.0.0.1", port))
    listener.listen()
    listener.settimeout(30)
    return listener


def read_to_end(connection):
    connection.settimeout(60)
    with connection:
        return b"".join(iter(lambda: connection.recv(1 << 20), b""))
