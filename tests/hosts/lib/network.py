"""Two network namespaces joined by a veth pair, and real sockets in them."""

import contextlib
import socket
import struct

from namespaces import inside, namespace
from tools import run

CLIENT_ADDRESS, SERVER_ADDRESS = "192.0.2.1", "192.0.2.2"


class Network:
    """The meter runs on the server's side, on `veth`. Collectors listen on its loopback."""

    inside = staticmethod(inside)

    def __enter__(self):
        with contextlib.ExitStack() as cleanup:
            self.client, self.server = (cleanup.enter_context(namespace()) for _ in range(2))
            self.plug()
            self.cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_):
        self.cleanup.close()

    def plug(self):
        run("ip", "-n", self.client, "link", "add", "veth", "type", "veth", "peer", "name", "veth",
            "netns", self.server)
        for name, address in (self.client, CLIENT_ADDRESS), (self.server, SERVER_ADDRESS):
            run("ip", "-n", name, "link", "set", "veth", "addrgenmode", "none")
            run("ip", "-n", name, "address", "add", f"{address}/24", "dev", "veth")
            run("ip", "-n", name, "link", "set", "veth", "up")

    def connect(self, port, listening=True):
        """Both ends of a new connection from client port `port`; None if it was refused."""
        with self.inside(self.client):
            client = socket.socket()
        client.settimeout(10)
        client.bind((CLIENT_ADDRESS, port))
        if not listening:
            with client, contextlib.suppress(ConnectionRefusedError):
                client.connect((SERVER_ADDRESS, 81))
            return None
        with self.inside(self.server), socket.create_server((SERVER_ADDRESS, 80)) as listener:
            client.connect((SERVER_ADDRESS, 80))
            server = listener.accept()[0]
        client.sendall(b"request")
        server.recv(100)
        return client, server

    def normal(self, port):
        client, server = self.connect(port)
        client.shutdown(socket.SHUT_WR)
        server.recv(1)
        server.close()
        client.recv(1)
        client.close()

    def reset(self, port):
        client, server = self.connect(port)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        client.close()
        with server, contextlib.suppress(ConnectionResetError):
            server.recv(1)

    def injector(self):
        """A socket that puts frames on the client's end. The server's stack ignores them if their
        MAC address is not its own."""
        with self.inside(self.client):
            raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        raw.bind(("veth", 0))
        return raw
