"""Real kernel connections across a veth pair."""

import fcntl
import os
import signal
import socket
import struct
import time

import pytest

from daemons import daemon
from ipfix import END_REASON, FLOW_ID, SOURCE_PORT, TRACKING, UdpCollector, packets_in, read_file
from packets import Capture, Connection
from tools import TCPBITS, background, json_lines, nfacctd, read_rows, run, wait_for
from traffic import Books


def interfaces_map(folder, other):
    """pmacctd's keys for capturing on `other` and on the veth."""
    run("ip", "link", "set", other, "addrgenmode", "none")
    run("ip", "link", "set", other, "up")
    (folder / "interfaces.map").write_text(f"ifindex=1 ifname={other}\nifindex=2 ifname=veth\n")
    return {"pcap_interfaces_map": folder / "interfaces.map"}


@pytest.mark.parametrize("use_map, stop", [(False, signal.SIGTERM), (True, signal.SIGINT)])
def test_a_daemonized_pmacctd(tmp_path, network, use_map, stop):
    run("ip", "link", "add", "quiet", "type", "veth", "peer", "name", "unplugged")
    keys = interfaces_map(tmp_path, "quiet") if use_map else {"pcap_interface": "veth"}
    with nfacctd(tmp_path, "src_port, flow_id, tcp_tracking_bits") as pmacct, \
            UdpCollector() as collector:
        settings = ["--export", collector.target, "--export", pmacct.target, "--export",
                    "file:relative.ipfix", "--idle-timeout", "8", "--linger", "1.5",
                    "--log-file", "module.log"]
        with daemon(tmp_path, settings, keys, stop):
            network.normal(40001)
            network.connect(40002, listening=False)
            network.reset(40003)
            idle = network.connect(40004)
            # From here the link is silent, so only timers can bring these.
            wait_for(lambda: len(collector.session().flows) == 4, "four records")
            still_open = network.connect(40005)
            network.connect(40006, listening=False)
            wait_for(lambda: len(collector.session().flows) == 5, "pmacctd to see the last ones")
    for end in idle + still_open:
        end.close()

    flows = collector.session().flows
    assert sorted((flow[SOURCE_PORT], flow[TRACKING], flow[END_REASON]) for flow in flows) == [
        (40001, 65089, 3), (40002, 33040, 3), (40003, 57680, 3), (40004, 57440, 1),
        (40005, 57344, 4), (40006, 33040, 3)]
    assert read_file(tmp_path / "relative.ipfix").flows == flows
    assert sorted((row["flow_id"], row["tcp_tracking_bits"]) for row in pmacct.rows) == \
        sorted((flow[FLOW_ID], flow[TRACKING]) for flow in flows)
    stored = read_rows(tmp_path / "stored.csv")
    assert {(40001, 65089), (81, 33040), (40003, 57680), (40004, 57344)} <= \
        {(row["SRC_PORT"], row["tcp_tracking_bits"]) for row in stored}
    assert sum(row["PACKETS"] for row in stored) == packets_in(flows) == \
        Books((tmp_path / "module.log").read_text()).packets["metered"]


@pytest.mark.skipif(not os.path.exists("/dev/net/tun"), reason="there is no /dev/net/tun")
def test_pmacctd_with_a_map_of_two_link_types(tmp_path, network):
    tunsetiff, tun_without_header = 0x400454CA, 0x1001
    capture = Capture()
    Connection(capture, ("198.51.100.1", 40002), ("203.0.113.1", 80)).refuse()
    with open("/dev/net/tun", "r+b", buffering=0) as tun, UdpCollector() as collector:
        fcntl.ioctl(tun, tunsetiff, struct.pack("16sH22x", b"tun", tun_without_header))
        with daemon(tmp_path, ["--export", collector.target, "--linger", "2"],
                    interfaces_map(tmp_path, "tun")):
            network.normal(40001)
            for _, frame in capture.frames:
                tun.write(frame[14:])
            wait_for(lambda: len(collector.session().flows) == 2, "two records")
    assert sorted((flow[SOURCE_PORT], flow[TRACKING]) for flow in collector.session().flows) == \
        [(40001, 65089), (40002, 33040)]


def test_a_daemon_logs_to_syslog(tmp_path, network):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(tmp_path / "log"))
        syslog.settimeout(30)
        # In a mount namespace with a /dev of its own, where /dev/log is the socket above.
        script = ('mount -t tmpfs none /dev && mknod /dev/null c 1 3 && ln -s "$0" /dev/log && '
                  'exec "$@"')
        with daemon(tmp_path, [], {"pcap_interface": "veth"},
                    prefix=["unshare", "--mount", "sh", "-c", script, tmp_path / "log"]):
            assert b"tcpbits: version" in syslog.recv(2048)
        assert b"dropped by the kernel" in syslog.recv(2048)


def live_meter(folder, *settings, name="meter", **options):
    return background([TCPBITS, "meter", "-i", "veth", *settings], folder / f"{name}.log",
                      ready="listening on", **options)


def test_periodic_reports_and_json_while_running(tmp_path, network):
    output = tmp_path / "out.json"
    with open(output, "w") as file, \
            live_meter(tmp_path, "--json", "--active-timeout", "0.5", "port 80", stdout=file):
        network.connect(40002, listening=False)
        ends = network.connect(40001)
        wait_for(lambda: output.read_text().endswith("\n"), "a periodic report")
    records = json_lines(output.read_text())
    assert {record["sourceTransportPort"] for record in records} == {40001}
    assert [record["tcpConnectionTrackingBits"] for record in (records[0], records[-1])] == \
        [57472, 57344]
    for end in ends:
        end.close()


@pytest.mark.parametrize("host", ["meter", "pmacctd"])
@pytest.mark.parametrize("removed", [False, True])
def test_an_interface_that_goes_down_and_returns(tmp_path, network, host, removed):
    log = tmp_path / "meter.log"
    with UdpCollector() as collector:
        settings = ["--export", collector.target, "--linger", "0.1"]
        keys = {"pcap_interface": "veth", "pcap_interface_wait": "true"}
        with live_meter(tmp_path, *settings) if host == "meter" else \
                daemon(tmp_path, [*settings, "--log-file", log], keys):
            network.normal(40001)
            wait_for(lambda: collector.session().flows, "the first record")
            if removed:
                run("ip", "link", "delete", "veth")
                network.plug()
            else:
                run("ip", "link", "set", "veth", "down")
                run("ip", "link", "set", "veth", "up")
            for port in range(41000, 41060):  # until the capture is back
                network.connect(port, listening=False)
                time.sleep(0.5)
                if len(collector.session().flows) > 1:
                    break
    flows, books = collector.session().flows, Books(log.read_text())
    assert (flows[0][TRACKING], flows[-1][TRACKING]) == (65089, 33040)
    assert (len(flows), packets_in(flows)) == (books.sent, books.packets["metered"])


def test_a_restart_appends_to_the_file_after_its_last_whole_message(tmp_path, network):
    path = tmp_path / "a.ipfix"
    for port in 40001, 40002:
        with live_meter(tmp_path, "--export", f"file:{path}"):
            network.normal(port)
        whole = read_file(path, check_sequence=False)
        path.write_bytes(path.read_bytes()[:-5])
    assert [flow[SOURCE_PORT] for flow in whole.flows] == [40001, 40002]


@pytest.mark.parametrize("host", ["meter", "pmacctd"])
def test_kernel_drops_are_counted(tmp_path, network, host):
    capture, log, count = Capture(), tmp_path / "meter.log", 200_000
    Connection(capture, ("198.51.100.1", 40000), ("203.0.113.1", 80)).exchange(request=500)
    with live_meter(tmp_path, "--export", "file:/dev/null", "--stats-interval", "0.2", "tcp") \
            if host == "meter" else \
            daemon(tmp_path, ["--log-file", log, "--stats-interval", "0.2"],
                   {"pcap_interface": "veth", "pcap_filter": "tcp"}) as process, \
            network.injector() as raw:
        pid = getattr(process, "pid", process)
        os.kill(pid, signal.SIGSTOP)
        for _ in range(count):
            raw.send(capture.frames[0][1])
        os.kill(pid, signal.SIGCONT)

        def caught_up():
            books = "evicted" in log.read_text() and Books(log.read_text())
            return books and books.seen + books.kernel_drops == count
        wait_for(lambda: log.exists() and caught_up(), "the books to balance")
    assert 0 < Books(log.read_text()).kernel_drops < count


def test_a_file_of_another_kind_is_left_alone(tmp_path, network):
    path = tmp_path / "notes"
    path.write_text("These are not flow records.\n")
    with live_meter(tmp_path, "--export", f"file:{path}"):
        wait_for(lambda: "cannot be continued" in (tmp_path / "meter.log").read_text(), "a warning")
    assert path.read_text() == "These are not flow records.\n"
