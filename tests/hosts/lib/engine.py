"""ClickHouse's engine, which its makers ship as the library chdb, in a process of its own.
The tests and the benchmark share this file. `scripts/test --cluster` installs the library."""

import contextlib
import ctypes
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SQL = Path(__file__).resolve().parents[3] / "plugins" / "clickhouse"
LIBRARY = os.environ.get("TCPBITS_CLICKHOUSE")  # the path of libchdb.so
TOPIC = "tcpbits.records"
# The mock lets a new consumer in only when the session of the last has timed out.
SHORT_SESSIONS = ("<kafka><session_timeout_ms>6000</session_timeout_ms>"
                  "<heartbeat_interval_ms>1000</heartbeat_interval_ms></kafka>")


class Refused(Exception):
    """ClickHouse's own message."""


class Engine:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process

    def run(self, statements: str, form: str = "TSV") -> str:
        assert self.process.stdin and self.process.stdout
        print(json.dumps([statements, form]), file=self.process.stdin, flush=True)
        error, output = json.loads(self.process.stdout.readline())
        if error:
            raise Refused(error)
        return str(output)

    def rows(self, query: str) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.run(query, "JSONEachRow").splitlines()]

    def number(self, query: str) -> int:
        return int(self.run(query))

    def load(self, *names: str) -> None:
        for name in names:
            self.run((SQL / name).read_text())

    def consume(self, host: str, port: str, more: str = "") -> None:
        """Starts the feed from that broker."""
        self.run(f"CREATE NAMED COLLECTION tcpbits_kafka AS kafka_broker_list = '{host}:{port}', "
                 f"kafka_topic_list = '{TOPIC}', kafka_group_name = 'tcpbits'{more}")
        self.load("kafka.sql")

    def roll_up(self) -> None:
        """Does now what the two jobs do each minute."""
        for job in "roll_minutes", "roll_hours":
            self.run(f"SYSTEM REFRESH VIEW tcpbits.{job}; SYSTEM WAIT VIEW tcpbits.{job}")


@contextlib.contextmanager
def engine(folder: Path, *options: str, zone: str = "UTC") -> Iterator[Engine]:
    """Keeps its data in that folder. Its process is killed at the end, as by a power cut."""
    with subprocess.Popen([sys.executable, __file__, f"--path={folder}", *options], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                          env=dict(os.environ, TZ=zone)) as process:
        try:
            yield Engine(process)
        finally:
            process.kill()


def configured(folder: Path, settings: str) -> contextlib.AbstractContextManager[Engine]:
    (folder / "config.xml").write_text(f"<clickhouse>{settings}</clickhouse>")
    return engine(folder / "clickhouse", f"--config-file={folder}/config.xml")


def serve(options: list[str]) -> None:
    library = ctypes.CDLL(LIBRARY)

    def call(name: str, result: Any, *arguments: Any) -> Any:
        function = getattr(library, f"chdb_{name}")
        function.restype = result
        return function(*arguments)

    words = [word.encode() for word in ("clickhouse", *options)]
    connection = call("connect", ctypes.POINTER(ctypes.c_void_p), len(words),
                      (ctypes.c_char_p * len(words))(*words))
    for line in sys.stdin:
        result = ctypes.c_void_p(call("query", ctypes.c_void_p, ctypes.c_void_p(connection[0]),
                                      *(text.encode() for text in json.loads(line))))
        error = call("result_error", ctypes.c_char_p, result) or b""
        output = ctypes.string_at(call("result_buffer", ctypes.c_void_p, result) or 0,
                                  call("result_length", ctypes.c_size_t, result))
        print(json.dumps([text.decode(errors="replace") for text in (error, output)]), flush=True)
        call("destroy_query_result", None, result)


if __name__ == "__main__":
    serve(sys.argv[1:])
