"""The harness waits for a pmacct plugin that is slow to start."""

import os

import pytest

from tools import EXAMPLES, TCPBITS, nfacctd, print_plugin, read_rows, run, write_config

# Keeps each forked plugin busy for longer than the core sleeps before and after a savefile.
SLOW_START = """
#include <pthread.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>
static pid_t core;
static void spin(void) {
    for (time_t end = time(0) + 5; getppid() == core && time(0) < end;) sched_yield();
}
__attribute__((constructor)) static void start(void) {
    core = getpid();
    pthread_atfork(0, 0, spin);
}
"""


@pytest.fixture(name="slow_start")
def slow_start_fixture(tmp_path):
    run("cc", "-shared", "-fPIC", "-o", tmp_path / "slow.so", "-x", "c", "-", input=SLOW_START)
    return tmp_path / "slow.so"


@pytest.mark.parametrize("patient", [True, False])
def test_a_savefile_waits_for_a_slow_plugin(tmp_path, slow_start, patient):
    config = write_config(tmp_path / "conf", {"pcap_savefile": EXAMPLES, "pcap_savefile_delay": 1,
                                              **print_plugin(tmp_path / "csv", "proto")})
    # The harness does not see a daemon that a shell starts.
    command = ["pmacctd", "-f", config] if patient else ["sh", "-c", f"exec pmacctd -f {config}"]
    run(*command, env=dict(os.environ, LD_PRELOAD=slow_start), status=None)
    assert sum(row["PACKETS"] for row in read_rows(tmp_path / "csv")) == (53 if patient else 0)


def test_an_export_waits_for_a_slow_plugin(tmp_path, slow_start, monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", str(slow_start))
    with nfacctd(tmp_path, "flow_id") as collector:
        run(TCPBITS, "meter", "-r", EXAMPLES, "--export", collector.target)
    assert len(collector.rows) == 8
