"""The shipped config, through nfacctd's Kafka plugin into librdkafka's mock cluster."""

import scenes
from broker import consume, mock_cluster
from packets import EPOCH
from shipped import (PMACCT, check_elements, elements_by_primitive, send, shipped_nfacctd,
                     some_of_everything)
from tools import meter

CONFIG = PMACCT / "examples" / "nfacctd-kafka.conf"
TOPIC = "tcpbits.records"
BUILT_IN = {"port_src": "sourceTransportPort", "port_dst": "destinationTransportPort",
            "packets": "packetDeltaCount", "bytes": "octetDeltaCount"}


def test_every_record_arrives_in_its_servers_partition(tmp_path):
    captures = [scenes.write(scenes.scan_across_hosts, tmp_path), some_of_everything(tmp_path)]
    records = [record for capture in captures for record in meter(capture)]
    with mock_cluster(TOPIC) as (host, port):
        with shipped_nfacctd(CONFIG, tmp_path, kafka_broker_host=host,
                             kafka_broker_port=port) as collector:
            for capture in captures:
                send(capture, collector)
        messages = consume(host, port, TOPIC)

    partitions, reports = {}, {}
    for partition, key, message in messages:
        assert key == message["ip_dst"].replace(".", "_").replace(":", "_")
        assert partitions.setdefault(key, partition) == partition
        assert float(message["timestamp_end"]) >= float(message["timestamp_start"]) >= EPOCH
        assert isinstance(message["flow_id"], str) and message["peer_ip_src"] == "127.0.0.1"
        assert message["export_proto_sysid"] == 1
        reports[message["flow_id"], message["ip_src"], message["timestamp_end"],
                message["flow_end_reason"]] = {
            **message, **{name: message[name] // message["flows"] for name in ("packets", "bytes")}}
    assert len(set(partitions.values())) > 1
    elements = {**BUILT_IN, **elements_by_primitive()}
    assert set(check_elements(list(reports.values()), records, elements)) == set(elements)
