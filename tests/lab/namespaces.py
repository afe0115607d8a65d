"""Network namespaces that last as long as a block."""

import contextlib
import ctypes
import os
import subprocess
import uuid
from collections.abc import Iterator
from typing import IO

LIBC = ctypes.CDLL(None, use_errno=True)


@contextlib.contextmanager
def namespace() -> Iterator[str]:
    """Gives the name of a new namespace, whose loopback is up."""
    name = f"tcpbits-{uuid.uuid4().hex[:8]}"
    subprocess.run(["ip", "netns", "add", name], check=True)
    try:
        subprocess.run(["ip", "-n", name, "link", "set", "lo", "up"], check=True)
        yield name
    finally:
        subprocess.run(["ip", "netns", "delete", name], check=True)


@contextlib.contextmanager
def inside(name: str) -> Iterator[None]:
    """Sockets and processes made during the block belong to that namespace."""
    def enter(file: IO[str]) -> None:
        if LIBC.setns(file.fileno(), 0) != 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{name}") as away:
        enter(away)
        try:
            yield
        finally:
            enter(home)
