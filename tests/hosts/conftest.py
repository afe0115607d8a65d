import os
import signal

import pytest

from network import Network
from tools import needs_root

os.environ["PATH"] += ":/usr/sbin:/sbin"
if chosen := os.environ.get("TCPBITS_PMACCTD"):  # the nfacctd beside it, if any, comes with it
    if os.path.basename(chosen) != "pmacctd" or not os.access(chosen, os.X_OK):
        raise pytest.UsageError(f"TCPBITS_PMACCTD: {chosen} is not a program named pmacctd")
    os.environ["PATH"] = f"{os.path.dirname(os.path.abspath(chosen))}:{os.environ['PATH']}"
# A shell's background job ignores SIGINT, and its programs would too. pmacct stops plugins with it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    for item in items:
        if "network" in item.fixturenames:
            item.add_marker(needs_root)


@pytest.fixture
def network():
    """A veth pair, with the test itself on the server's side."""
    with Network() as pair, pair.inside(pair.server):
        yield pair
