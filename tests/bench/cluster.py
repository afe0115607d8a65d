"""The benchmark of the ClickHouse files: a day of ten million records, through the Kafka engine.

The meter makes the records of 36 minutes from the traffic of day.c, and nfacctd writes them as it
does for Kafka. They are repeated at later times to fill the day. A repeat lies further back than
compression looks, so it takes as much room as the first."""

import os
import re
import signal
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from broker import kcat, mock_cluster
from days import replay
from engine import SHORT_SESSIONS, SQL, TOPIC, Engine, configured
from manual import ROOT, Output
from measure import BUILD, TCPBITS, number, sink

CONNECTIONS = 232_000  # in 36 minutes. With the periodic reports, they make over 250,000 records
STRETCH = 36 * 60
IN_TOPIC, READINGS = 4, 10  # the mock broker holds four stretches, and is read ten times
PARTITIONS = 128
TROUBLE = ("incomplete,service,5,10,2,60", "slow-server,service,1,20,5,300",
           "client-side-loss,branch,3,0,36,2", "refused,service,9,25,5,50")
DAY = "since = '2026-03-02 00:00:00', until = '2026-03-03 00:00:00'"
QUERIES = {"`service_health`": f"service_health({DAY})",
           "`network_health`": f"network_health({DAY})",
           "`health` in steps of 5 minutes": f"health(by = [], step = 300, {DAY})",
           "`service_problems`": f"service_problems({DAY})", "`syn_flood`": f"syn_flood({DAY})"}


def await_that(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + 900
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"timed out waiting for {what}")
        time.sleep(0.1)


def cpu_of(pid: int) -> float:
    """With that of the children which it has waited for."""
    ticks = Path(f"/proc/{pid}/stat").read_text().split(")")[-1].split()[11:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def write_messages(folder: Path, connections: int) -> tuple[Path, int, float]:
    """The file, its number of messages, and nfacctd's CPU time."""
    export, messages, config = (folder / f"stretch.{kind}" for kind in ("ipfix", "json", "conf"))
    with subprocess.Popen([BUILD / "day", f"--connections={connections}", "--ipv6=20",
                           f"--hours={STRETCH / 3600}", *TROUBLE], stdout=subprocess.PIPE) as day:
        records = number(r"(\d+) records sent", subprocess.run(
            [TCPBITS, "meter", "--export", f"file:{export}", "-"], check=True,
            stdin=day.stdout, stderr=subprocess.PIPE, text=True).stderr)
    with sink() as unused:
        port = unused.getsockname()[1]
    shipped = (ROOT / "plugins/pmacct/examples/nfacctd-kafka.conf").read_text()
    config.write_text("\n".join([
        *re.findall(r"(?m)^(?:aggregate|timestamps\w+|plugin_buffer_size): .*", shipped),
        f"aggregate_primitives: {BUILD}/cli/primitives-kafka.map", "nfacctd_ip: 127.0.0.1",
        f"nfacctd_port: {port}", "nfacctd_pipe_size: 4000000", f"plugin_pipe_size: {1 << 29}",
        "plugins: print", "print_output: json", "print_num_protos: true",
        f"print_output_file: {messages}", "print_refresh_time: 86400",
        "print_cache_entries: 65537\n"]))
    before = os.times()
    # A shell's background job ignores SIGINT, and pmacct stops its plugins with it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(["nfacctd", "-f", config], stderr=subprocess.PIPE, text=True) as daemon:
        assert daemon.stderr
        try:
            next(line for line in daemon.stderr if "waiting for" in line)
            plugin = int(Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children").read_text())
            await_rest(plugin)
            replay([export], port)
            await_rest(plugin)
        finally:
            daemon.send_signal(signal.SIGINT)
            daemon.communicate()
    with open(messages, "rb") as file:
        written = sum(1 for _ in file)
    if written != records:
        raise SystemExit(f"nfacctd wrote {written} of {records} records")
    return messages, records, sum(os.times()[2:4]) - sum(before[2:4])


def await_rest(pid: int) -> None:
    looks = []

    def rests() -> bool:
        looks.append(Path(f"/proc/{pid}/stat").read_text().split(")")[-1].split()[0])
        return looks[-5:] == ["S"] * 5
    await_that(rests, "nfacctd's plugin")


def later(seconds: int, form: str = "{}") -> str:
    return "* REPLACE (" + ", ".join(
        f"{form.format(f'toDecimal64({name}, 6) + {seconds}')} AS {name}"
        for name in ("timestamp_start", "timestamp_end")) + ")"


def fill_topic(clickhouse: Engine, messages: Path, broker: list[str]) -> None:
    shifted = messages.with_name("shifted.json")
    for stretch in range(IN_TOPIC):
        clickhouse.run(f"SELECT {later(stretch * STRETCH, 'toDecimalString({}, 6)')} "
                       f"FROM file('{messages}', JSONEachRow) "
                       f"INTO OUTFILE '{shifted}' TRUNCATE FORMAT JSONEachRow")
        # The mock keeps only 5 MiB of a partition, so each message goes to a random one.
        kcat(broker[0], broker[1], TOPIC, "-P", "-z", "lz4", "-X", "linger.ms=2000", "-X",
             "sticky.partitioning.linger.ms=0", "-l", str(shifted))
    shifted.unlink()
    starts = kcat(broker[0], broker[1], TOPIC, "-Q",
                  *(f"-t{TOPIC}:{partition}:-2" for partition in range(PARTITIONS)))
    if starts.count(" offset 0\n") != PARTITIONS:
        raise SystemExit("the mock broker did not keep all messages")


def read_topic(clickhouse: Engine, reading: int, messages: int) -> float:
    """The seconds from the first message to the last stored. Joining the group is left out."""
    feed = re.sub(r" AS timestamp_(start|end),", rf" + {reading * IN_TOPIC * STRETCH}\g<0>",
                  (SQL / "kafka.sql").read_text())
    clickhouse.run(f"ALTER NAMED COLLECTION tcpbits_kafka SET kafka_group_name = 'group{reading}';"
                   + feed)
    await_that(lambda: clickhouse.number(
        "SELECT sum(length(assignments.partition_id)) FROM system.kafka_consumers"), "partitions")
    start = end = time.monotonic()

    def all_are_stored() -> bool:
        """The cheap count has copies too, of what was read again when partitions moved."""
        nonlocal end
        end = time.monotonic()
        return all(clickhouse.number(query) >= (reading + 1) * messages for query in (
            "SELECT sum(input) FROM tcpbits.progress WHERE target = 'minutes'",
            "SELECT count() FROM tcpbits.records FINAL"))
    await_that(all_are_stored, "the messages")
    return end - start


def seconds_for(clickhouse: Engine, view: str) -> float:
    start = time.monotonic()
    clickhouse.run(f"SELECT * FROM tcpbits.{view}")
    return time.monotonic() - start


def octets(clickhouse: Engine, *tables: str) -> int:
    return clickhouse.number("SELECT sum(bytes_on_disk) FROM system.parts WHERE active AND "
                             f"database = 'tcpbits' AND table IN {list(tables)}")


def load_and_ask(folder: Path, shrink: int, out: Output, rounds: int) -> None:
    messages, in_stretch, nfacctd_cpu = write_messages(folder, CONNECTIONS // shrink)
    records = in_stretch * IN_TOPIC * READINGS
    with mock_cluster(TOPIC, partitions=PARTITIONS) as broker, \
            configured(folder, SHORT_SESSIONS) as clickhouse:
        clickhouse.load("schema.sql", "views.sql")
        fill_topic(clickhouse, messages, broker)
        clickhouse.run(f"CREATE NAMED COLLECTION tcpbits_kafka AS kafka_topic_list = '{TOPIC}', "
                       f"kafka_broker_list = '{':'.join(broker)}', kafka_num_consumers = 2, "
                       "kafka_poll_timeout_ms = 20")  # so that it soon notices the end of the topic
        cpu = cpu_of(clickhouse.process.pid)
        readings = [read_topic(clickhouse, reading, in_stretch * IN_TOPIC)
                    for reading in range(READINGS)]
        start = time.monotonic()
        clickhouse.roll_up()
        seconds = sum(readings) + time.monotonic() - start
        cpu = cpu_of(clickhouse.process.pid) - cpu
        clickhouse.run("DROP TABLE tcpbits.kafka; SYSTEM STOP VIEWS; " + "".join(
            f"OPTIMIZE TABLE tcpbits.{table} FINAL;" for table in ("minutes", "hours")))
        counted = clickhouse.number("SELECT sum(reports) FROM tcpbits.hours FINAL "
                                    "WHERE scope = 'service'")
        if counted != records:
            raise SystemExit(f"the rollups hold {counted} of {records} records")
        out.heading(f"{records:,} records", "")
        out.row("Records loaded each second, in the median tenth",
                f"{records / READINGS / statistics.median(readings):,.0f}")
        out.row("The same over all, until the last is rolled up", f"{records / seconds:,.0f}")
        out.row("CPU for a record in ClickHouse, and in nfacctd, µs",
                f"{1e6 * cpu / records:.0f}, {1e6 * nfacctd_cpu / in_stretch:.0f}")
        out.row("Octets for a record, and for its share of the rollups",
                f"{octets(clickhouse, 'records') / records:.0f}, "
                f"{octets(clickhouse, 'minutes', 'hours') / records:.0f}")
        for name, view in QUERIES.items():
            times = [seconds_for(clickhouse, view) for _ in range(rounds)]
            out.row(f"A day's {name}, s", f"{statistics.median(times):.2f}")
