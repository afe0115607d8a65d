"""The primitive tcp_problem, through the installed example and the real pmacctd."""

import shutil
from collections import Counter

import problems
import pytest
from installed import prefix_fixture  # noqa: F401
from packets import Capture, ethernet, ip, udp
from reports import report
from tools import CORPUS, WRITE_ONCE, complaints, needs_corpus, pmacctd, read_rows, run

RECORDED = {"accept-queue": "accept-queue", "mtu-client-leg": "mtu-black-hole",
            "mtu-server-leg": "mtu-black-hole", "server-vanishes": "dead-connection",
            "firewall-idle-drop": "dead-connection", "injected-reset": "middlebox-reset",
            "server-zero-window": "server-not-reading", "slow-reader": "client-not-reading",
            "server-hung": "no-answer", "smtp-slow-banner": "slow-greeting",
            "small-window": "small-window", "clean": None, "tail-loss": None, "long-poll": None}


def marked(prefix, capture):
    output = capture.with_suffix(".csv")
    result = run(prefix / "bin/tcpbits", "pmacctd", "--", "-I", capture, "-Z", 1, "-o", output,
                 *WRITE_ONCE, "-f", prefix / "share/tcpbits/examples/pmacctd-problems.conf")
    assert complaints(result.stderr) == []
    return Counter({(row["tcp_server"], row["tcp_server_port"], row["tcp_problem"]): row["PACKETS"]
                    for row in read_rows(output) if row["tcp_problem"] != "none"})


@pytest.mark.parametrize("address", ["198.51.100.1", "2001:db8::80"])
def test_one_packet_of_each_connection_has_the_word(prefix, tmp_path, address):
    capture = problems.healthy(Capture(), (address, 443))
    for port, scene in enumerate(problems.SCENES.values(), 1):
        scene(capture, (address, port), count=port)
    assert marked(prefix, capture.write(tmp_path / "a.pcap")) == \
        {(address, port, word): port for port, word in enumerate(problems.SCENES, 1)}


def test_no_other_packet_keeps_the_word(tmp_path):
    """With tcp_problem alone in use, and with a datagram after each segment."""
    capture = problems.no_answer(Capture(), count=3)
    for time, _ in list(capture.frames):
        capture.add(time + 1e-5, ethernet(ip("192.0.2.1", "192.0.2.2", 17, udp(1, 2, bytes(20)))))
    rows = pmacctd(tmp_path, capture.write(tmp_path / "a.pcap"), "tcp_problem")
    assert {row["tcp_problem"]: row["PACKETS"] for row in rows} == \
        {"no-answer": 3, "none": len(capture.frames) - 3}


@needs_corpus
@pytest.mark.parametrize("name, word", RECORDED.items())
def test_real_applications_count_as_in_the_report(prefix, tmp_path, name, word):
    capture = tmp_path / "a.pcap"
    shutil.copy(CORPUS / "applications" / f"{name}.pcap", capture)
    found = marked(prefix, capture)
    assert found == +Counter({(row["address"], row["port"], problem): count
                              for row in report("--health", capture)
                              for problem, count in row["problems"].items()})
    assert [key[2] for key, _ in found.most_common(1)] == ([word] if word else [])
