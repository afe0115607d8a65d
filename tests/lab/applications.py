"""Servers and clients for scenes: nginx and curl, and functions that get a socket."""

import contextlib
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hosts import LONGEST_SECONDS
from lab import Lab
from namespaces import inside

Talker = Callable[[socket.socket], object]
BACKEND, TLS13, TLS12 = 9000, 443, 8443  # ports
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr crit;
events {{}}
http {{
    access_log off; ssl_certificate cert.pem; ssl_certificate_key key.pem;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .;
    scgi_temp_path .; proxy_buffering off; {settings}
    server {{ listen [::]:{tls13} ssl http2 ipv6only=off; ssl_protocols TLSv1.3; {location} }}
    server {{ listen [::]:{tls12} ssl http2 ipv6only=off; ssl_protocols TLSv1.2; {location} }}
}}
"""


def talk_and_close(talker: Talker, peer: socket.socket) -> None:
    """Faults make sockets fail, which is no failure of the scene."""
    with peer, contextlib.suppress(OSError):
        peer.settimeout(LONGEST_SECONDS)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        talker(peer)


def listen(lab: Lab, port: int, backlog: int = 128) -> socket.socket:
    with inside(lab.server.name):
        return lab.server.cleanup.enter_context(socket.create_server(
            ("", port), family=socket.AF_INET6, dualstack_ipv6=True, backlog=backlog))


def serve(lab: Lab, port: int, talker: Talker, backlog: int = 128,
          pause: float = 0) -> socket.socket:
    """Gives each connection to `talker`, in a thread. It pauses before each accept()."""
    def accept() -> None:
        with contextlib.suppress(OSError):
            while True:
                time.sleep(pause)
                threading.Thread(target=talk_and_close, args=(talker, listener.accept()[0]),
                                 daemon=True).start()

    listener = listen(lab, port, backlog)
    lab.server.cleanup.callback(listener.shutdown, socket.SHUT_RDWR)  # which ends accept()
    threading.Thread(target=accept, daemon=True).start()
    return listener


def crowd(count: int, client: Callable[[], object], gap: float = 0.15) -> None:
    """Runs so many clients side by side, and starts them `gap` seconds apart."""
    def later(number: int) -> None:
        time.sleep(number * gap)
        client()

    with ThreadPoolExecutor(count) as threads:
        list(threads.map(later, range(count)))


def call(lab: Lab, port: int, talker: Talker) -> None:
    with inside(lab.client.name):
        peer = socket.create_connection((lab.server.address, port), LONGEST_SECONDS)
    talk_and_close(talker, peer)


def receive(peer: socket.socket, octets: int) -> None:
    while octets > 0:
        if not (part := peer.recv(min(octets, 1 << 16))):
            raise ConnectionError("the other end closed early")
        octets -= len(part)


def backend(lab: Lab, port: int = BACKEND) -> None:
    """An HTTP server that answers /SECONDS/OCTETS after that time, with a body of that size."""
    def answer(peer: socket.socket) -> None:
        with peer.makefile("rb") as stream:
            while request := stream.readline():
                start, headers = time.monotonic(), {}
                while line := stream.readline().strip().lower():
                    name, _, headers[name] = line.partition(b":")
                stream.read(int(headers.get(b"content-length", 0)))
                _, think, octets = request.split()[1].split(b"/")
                time.sleep(float(think))
                lab.applications.append({"think_us": round((time.monotonic() - start) * 1e6)})
                peer.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %s\r\n\r\n" % octets +
                             bytes(int(octets)))

    serve(lab, port, answer)


def certified_folder(lab: Lab) -> Path:
    """A temporary folder with a new cert.pem and key.pem."""
    folder = Path(lab.server.cleanup.enter_context(tempfile.TemporaryDirectory()))
    subprocess.run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes "
                   "-subj /CN=lab.example -keyout key.pem -out cert.pem".split(),
                   cwd=folder, check=True, capture_output=True)
    return folder


def nginx(lab: Lab, settings: str = "") -> Path:
    """nginx before the backend, with HTTP/1.1 and HTTP/2 on both TLS ports. Gives its folder."""
    folder = certified_folder(lab)
    (folder / "nginx.conf").write_text(NGINX.format(
        settings=settings, tls13=TLS13, tls12=TLS12,
        location=f"location / {{ proxy_pass http://127.0.0.1:{BACKEND}; }}"))
    backend(lab)
    lab.server.start("nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr", port=TLS12)
    return folder


def curl_command(lab: Lab, port: int, path: str) -> list[str]:
    return ["curl", "-q", "--silent", "--insecure", "--noproxy", "*", "--output", "/dev/null",
            f"https://{lab.server.in_url}:{port}{path}"]


def curl(lab: Lab, port: int, path: str, *options: object) -> None:
    """One request over TLS. What curl measured goes into the truth, also if it failed."""
    status, seconds = lab.client.run(*curl_command(lab, port, path), *options, "--write-out",
                                     "%{http_code} %{time_total}", check=False).split()
    lab.applications.append({"server_port": port, "status": int(status),
                             "total_us": round(float(seconds) * 1e6)})
