"""A Kafka broker of the tests' own: librdkafka's mock cluster."""

import contextlib
import ctypes
import json

from tools import run


@contextlib.contextmanager
def mock_cluster(*topics):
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
        for topic in topics:
            assert call("mock_topic_create", ctypes.c_int, cluster, topic.encode(), 4, 1) == 0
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
