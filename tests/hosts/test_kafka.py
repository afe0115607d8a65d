"""The shipped config, through nfacctd's Kafka plugin into librdkafka's mock cluster."""

import contextlib
import ctypes
import json

import scenes
from packets import EPOCH
from shipped import PMACCT, send, shipped_nfacctd
from tools import meter, run

CONFIG = PMACCT / "examples" / "nfacctd-kafka.conf"
TOPIC = "tcpbits.records"
KEYS = {"flow_id": "flowId", "port_src": "sourceTransportPort", "packets": "packetDeltaCount",
        "port_dst": "destinationTransportPort", "reverse_packets": "reversePacketDeltaCount",
        "tcp_tracking_bits": "tcpConnectionTrackingBits", "tcp_control_bits": "tcpControlBits",
        "reverse_tcp_control_bits": "reverseTcpControlBits",
        "tcp_ecn_negotiated": "tcpEcnNegotiated",
        "tcp_handshake_rtt_us": "tcpHandshakeSyn2AckRttTime",
        "tcp_interval_variance": "tcpPacketIntervalVariance",
        "reverse_tcp_out_of_order": "reverseTcpOutOfOrderDeltaCount"}


@contextlib.contextmanager
def mock_cluster():
    """One broker on loopback, in this process. Yields its address and port."""
    library = ctypes.CDLL("librdkafka.so.1")

    def call(name, result, *arguments):
        function = getattr(library, f"rd_kafka_{name}")
        function.restype = result
        return function(*arguments)

    error = ctypes.create_string_buffer(256)
    client = ctypes.c_void_p(call("new", ctypes.c_void_p, 0, None, error, ctypes.c_size_t(256)))
    assert client, error.value
    cluster = ctypes.c_void_p(call("mock_cluster_new", ctypes.c_void_p, client, 1))
    assert cluster
    try:
        assert call("mock_topic_create", ctypes.c_int, cluster, TOPIC.encode(), 4, 1) == 0
        yield call("mock_cluster_bootstraps", ctypes.c_char_p, cluster).decode().split(":")
    finally:
        call("mock_cluster_destroy", None, cluster)
        call("destroy", None, client)


def test_every_record_arrives_in_its_servers_partition(tmp_path):
    def scene(capture):
        scenes.long_slowloris(capture)
        scenes.scan_across_hosts(capture)

    capture = scenes.write(scene, tmp_path)
    records = meter(capture)
    with mock_cluster() as (host, port):
        with shipped_nfacctd(CONFIG, tmp_path, len(records), kafka_broker_host=host,
                             kafka_broker_port=port, kafka_refresh_time=1) as collector:
            send(capture, collector)
        lines = run("kcat", "-C", "-b", f"{host}:{port}", "-t", TOPIC, "-e", "-q", "-f",
                    "%p %k %s\n").stdout.splitlines()

    partitions, arrived = {}, []
    for partition, key, text in (line.split(" ", 2) for line in lines):
        message = json.loads(text)
        assert key == message["ip_dst"].replace(".", "_").replace(":", "_")
        assert partitions.setdefault(key, partition) == partition
        assert float(message["timestamp_end"]) >= float(message["timestamp_start"]) >= EPOCH
        assert isinstance(message["flow_id"], str) and message["peer_ip_src"] == "127.0.0.1"
        assert message["export_proto_sysid"] == 1
        arrived.append([int(message[name]) for name in KEYS])
    assert len(set(partitions.values())) > 1
    assert sorted(arrived) == sorted([record[name] for name in KEYS.values()]
                                     for record in records)
