import os
import signal

import pytest

from network import Network

os.environ["PATH"] += ":/usr/sbin:/sbin"
# A shell's background job ignores SIGINT, and its programs would too. pmacct stops plugins with it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def network():
    """A veth pair, with the test itself on the server's side."""
    if os.geteuid() != 0:
        pytest.skip("namespaces need root")
    with Network() as pair, pair.inside(pair.server):
        yield pair
