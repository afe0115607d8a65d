"""The shipped config, through nfacctd's Kafka plugin into librdkafka's mock cluster."""

import contextlib
import ctypes
import json

import scenes
from packets import EPOCH
from shipped import (PMACCT, check_elements, elements_by_primitive, send, shipped_nfacctd,
                     some_of_everything)
from tools import meter, run

CONFIG = PMACCT / "examples" / "nfacctd-kafka.conf"
TOPIC = "tcpbits.records"
BUILT_IN = {"port_src": "sourceTransportPort", "port_dst": "destinationTransportPort",
            "packets": "packetDeltaCount", "bytes": "octetDeltaCount"}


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


def consume(host, port, topic):
    """Each message as its partition, its key and its JSON."""
    lines = run("kcat", "-C", "-b", f"{host}:{port}", "-t", topic, "-e", "-q", "-f",
                "%p %k %s\n").stdout.splitlines()
    return [(partition, key, json.loads(text))
            for partition, key, text in (line.split(" ", 2) for line in lines)]


def test_every_record_arrives_in_its_servers_partition(tmp_path):
    captures = [scenes.write(scenes.scan_across_hosts, tmp_path), some_of_everything(tmp_path)]
    records = [record for capture in captures for record in meter(capture)]
    with mock_cluster() as (host, port):
        with shipped_nfacctd(CONFIG, tmp_path, len(records), kafka_broker_host=host,
                             kafka_broker_port=port, kafka_refresh_time=1) as collector:
            for capture in captures:
                send(capture, collector)
        messages = consume(host, port, TOPIC)

    partitions = {}
    for partition, key, message in messages:
        assert key == message["ip_dst"].replace(".", "_").replace(":", "_")
        assert partitions.setdefault(key, partition) == partition
        assert float(message["timestamp_end"]) >= float(message["timestamp_start"]) >= EPOCH
        assert isinstance(message["flow_id"], str) and message["peer_ip_src"] == "127.0.0.1"
        assert message["export_proto_sysid"] == 1
    assert len(set(partitions.values())) > 1
    assert len(check_elements([message for _, _, message in messages], records,
                              {**BUILT_IN, **elements_by_primitive()})) == 47
