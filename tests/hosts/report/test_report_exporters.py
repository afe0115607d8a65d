"""tcpbits report on what the real softflowd, nfprobe and nfpcapd make of our captures."""

import attacks
import exports
import pytest
import scenes
from ipfix import UdpCollector
from packets import Capture
from reports import found, report, text
from test_report_routers import syn_with_fin
from tools import CORPUS, needs_corpus, run, write_config


def softflowd(*options):
    def send(capture, port, folder):
        # A long path for its control socket would be cut, so the names are relative.
        run("softflowd", "-d", "-a", "-r", capture, "-n", f"127.0.0.1:{port}", "-p", "pid",
            "-c", "none", *options, cwd=folder)
    return send


def nfprobe(version):
    def send(capture, port, folder):
        run("pmacctd", "-f", write_config(folder / "nfprobe.conf", {
            "pcap_savefile": capture, "pcap_savefile_delay": 1, "plugins": "nfprobe",
            "aggregate": "src_host, dst_host, src_port, dst_port, proto, tos",
            "plugin_buffer_size": 65536, "plugin_pipe_size": 16 << 20,
            "nfprobe_version": version, "nfprobe_receiver": f"127.0.0.1:{port}"}))
    return send


def nfpcapd(capture, port, folder):
    """It stores its flows, and nfreplay exports them."""
    store = folder / "store"
    store.mkdir()
    run("nfpcapd", "-r", capture, "-w", store, "-t", 86400, "-B", 8192)
    for path in sorted(store.glob("nfcapd.2*")):
        run("nfreplay", "-r", path, "-H", "127.0.0.1", "-p", port, "-v", 9)


EXPORTERS = {"softflowd v5": softflowd("-v", 5), "softflowd v9": softflowd("-v", 9),
             "softflowd IPFIX": softflowd("-v", 10), "softflowd biflow": softflowd("-v", 10, "-b"),
             "nfprobe v5": nfprobe(5), "nfprobe v9": nfprobe(9), "nfprobe IPFIX": nfprobe(10),
             "nfpcapd": nfpcapd}


def exported(capture, send, folder):
    with UdpCollector() as collector:
        send(capture.write(folder / "traffic.pcap"), collector.port, folder)
    return exports.exported(*collector.messages).write(folder / "export.pcap")


@pytest.mark.parametrize("name", EXPORTERS)
def test_attacks_amid_ordinary_traffic(name, tmp_path):
    capture = attacks.port_scan(attacks.syn_flood(attacks.ordinary(Capture())))
    syn_with_fin(capture)
    path = exported(capture, EXPORTERS[name], tmp_path)
    findings = {finding["finding"]: finding for finding in report(path)}
    assert sorted(findings) == ["illegal-flags", "port-scan", "syn-flood"]
    flood, scan = findings["syn-flood"], findings["port-scan"]
    assert (flood["service"], flood["connections"], flood["answered"]) \
        == ("198.51.100.1:80", 301, 129)  # with the scan's own try at port 80
    assert (scan["source"], scan["ports"]) == (attacks.ATTACKER, 120)
    web = report("--health", path)[0]
    assert [web[key] for key in ("attempts", "completed", "refused", "reset")] == [334, 30, 3, 2]


@pytest.mark.parametrize("name", EXPORTERS)
def test_look_alikes(name, tmp_path):
    capture = attacks.ordinary(Capture())
    for scene in (scenes.retried_closed_port, scenes.crawler, scenes.heartbeats):
        scene(capture)
    path = exported(capture, EXPORTERS[name], tmp_path)
    assert text(path).startswith("No findings of syn-flood, illegal-flags, port-scan, ack-flood or")
    assert report("--health", path)[0]["refused"] == 400


@pytest.mark.parametrize("flood", [0, 6000])
def test_softflowd_sampling(flood, tmp_path):
    capture = attacks.syn_flood(Capture(), count=flood, start=5)
    for connection in scenes.clients(capture, 1000, 0.02, source="192.0.2.1"):
        connection.handshake().exchange().close()
    findings = report(exported(capture, softflowd("-v", 9, "-s", 7), tmp_path))
    assert [finding["finding"] for finding in findings] == ["syn-flood"] * bool(flood)
    assert all(flood / 2 < finding["measured"]["syn-flood-handshakes"] < flood * 1.1
               for finding in findings)


@needs_corpus
@pytest.mark.parametrize("name, expected", [
    ("softflowd10-syn-flood.pcap", [("syn-flood", 300)]), ("synfin.ipfix", [("illegal-flags", 1)]),
    ("probability.ipfix", [])])
def test_sample_exports(name, expected):
    assert found(CORPUS / "exports" / name) == expected
