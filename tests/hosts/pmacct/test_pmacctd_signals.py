"""Signals are masked once for each batch, and still arrive between packets, and all of them."""

import os
import random
import re
import select
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest

from tools import (TCPBITS, background, print_plugin, read_rows, run, wait_for, write_config)
from traffic import Books, flood, syns

GOING_ON = [signal.SIGCHLD, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2]
STOPPING = [signal.SIGTERM, signal.SIGINT]


@pytest.mark.parametrize("settings, batched, stamped", [
    ([], True, False), (["--primitives"], True, True),
    (["--primitives", "--no-batch-signals"], False, True)])
def test_all_six_signals_arrive_between_packets(tmp_path, settings, batched, stamped):
    host, chance = tmp_path / "pmacctd", random.Random(1)
    run("cc", "-O1", "-D_GNU_SOURCE", "-o", host, Path(__file__).with_name("strict_pmacctd.c"),
        "-lpcap")
    command = [TCPBITS, "pmacctd", "--pmacctd", host, *settings, "--", "-I",
               flood(tmp_path / "a.pcap", 20_000)]
    with open(tmp_path / "log", "w") as log, subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
            bufsize=0) as process:
        def answer():
            assert select.select([process.stdout], [], [], 60)[0], "a signal was not handled"
            return process.stdout.read(1)[0]

        try:
            assert answer() == 0
            for _ in range(600):
                time.sleep(chance.random() / 1000)
                number = chance.choice(GOING_ON + STOPPING)
                process.send_signal(number)
                assert answer() == number
            report = process.communicate(timeout=60)[0].decode()
        finally:
            process.kill()
    counts = {name: int(count) for name, count in re.findall(r"(\w+)=(\d+)", report)}
    assert counts["packets"] == Books((tmp_path / "log").read_text()).seen
    assert counts["interruptions"] == counts["wrong_masks"] == 0
    assert counts["left_blocked"] == (counts["packets"] // 1000 if batched else 0)
    assert counts["lengthened"] == (counts["packets"] if stamped else 0)


@pytest.mark.parametrize("aggregate", ["proto", "tcp_event"])
@pytest.mark.parametrize("stop", STOPPING)
def test_the_real_pmacctd_counts_each_packet_under_signals(tmp_path, aggregate, stop):
    """The stop comes in the middle of the traffic, after several hundred of the other signals."""
    pipe, log, chance = tmp_path / "pipe", tmp_path / "log", random.Random(stop)
    os.mkfifo(pipe)
    config = write_config(tmp_path / "a.conf", {
        **print_plugin(tmp_path / "a.csv", aggregate), "plugin_buffer_size": 262144})
    burst, done = syns(500), threading.Event()
    writer = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
    os.write(writer, flood(tmp_path / "a.pcap", 0).read_bytes())

    def feed():
        left = b""
        while not done.wait(0.002):
            if select.select([], [writer], [], 0)[1]:
                left = left or burst
                left = left[os.write(writer, left):]

    feeder = threading.Thread(target=feed)
    command = [TCPBITS, "pmacctd", "--", "-f", config, "-I", pipe, "-Z", 1]
    try:
        with background(command, log, ready="metering", stop=stop) as process:
            feeder.start()
            for _ in range(300):
                time.sleep(chance.random() / 500)
                number, answers = chance.choice(GOING_ON), log.read_text().count("core ): +++")
                process.send_signal(number)
                if number == signal.SIGUSR1:
                    wait_for(lambda: log.read_text().count("core ): +++") > answers, "statistics")
    finally:
        done.set()
        if feeder.ident:
            feeder.join()
        os.close(writer)
    stored = sum(row["PACKETS"] for row in read_rows(tmp_path / "a.csv"))
    assert stored == Books(log.read_text()).seen > 1000
