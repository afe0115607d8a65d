"""A Kafka broker of the tests' own: librdkafka's mock cluster."""

import contextlib
import ctypes
import json
import subprocess
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def mock_cluster(*topics: str, partitions: int = 4) -> Iterator[list[str]]:
    """One broker on loopback, in this process. Yields its address and port. A partition keeps
    only its last 5 MiB."""
    library = ctypes.CDLL("librdkafka.so.1")

    def call(name: str, result: Any, *arguments: Any) -> Any:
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
            assert call("mock_topic_create", ctypes.c_int, cluster, topic.encode(), partitions,
                        1) == 0
        yield call("mock_cluster_bootstraps", ctypes.c_char_p, cluster).decode().split(":")
    finally:
        call("mock_cluster_destroy", None, cluster)
        call("destroy", None, client)


def kcat(host: str, port: str, topic: str, *arguments: str, **options: Any) -> str:
    result = subprocess.run(["kcat", "-b", f"{host}:{port}", "-t", topic, *arguments], text=True,
                            capture_output=True, timeout=300, **options)
    assert result.returncode == 0, result.stderr
    return str(result.stdout)


def consume(host: str, port: str, topic: str) -> list[tuple[str, str, Any]]:
    """Each message as its partition, its key and its JSON."""
    lines = kcat(host, port, topic, "-C", "-e", "-q", "-f", "%p %k %s\n").splitlines()
    return [(partition, key, json.loads(text))
            for partition, key, text in (line.split(" ", 2) for line in lines)]
