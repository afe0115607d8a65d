"""The harness waits for a pmacct plugin that is slow to start, and gives no port out twice."""

import os
import sys

import pytest

from tools import (EXAMPLES, ROOT, TCPBITS, free_port, nfacctd, print_plugin, read_rows, run,
                   write_config)

# Keeps each forked plugin busy for longer than the core sleeps before and after a savefile.
SLOW_START = """
#include <pthread.h>
#include <sched.h>
#include <time.h>
#include <unistd.h>
static pid_t core;
static void spin(void) {
    for (time_t end = time(0) + SECONDS; getppid() == core && time(0) < end;) sched_yield();
}
__attribute__((constructor)) static void start(void) {
    core = getpid();
    pthread_atfork(0, 0, spin);
}
"""


def slow_start(folder, seconds=5):
    run("cc", "-shared", "-fPIC", f"-DSECONDS={seconds}", "-o", folder / "slow.so", "-x", "c", "-",
        input=SLOW_START)
    return str(folder / "slow.so")


@pytest.mark.parametrize("patient", [True, False])
def test_a_savefile_waits_for_a_slow_plugin(tmp_path, patient):
    config = write_config(tmp_path / "conf", {"pcap_savefile": EXAMPLES, "pcap_savefile_delay": 1,
                                              **print_plugin(tmp_path / "csv", "proto")})
    # The harness does not see a daemon that a shell starts.
    command = ["pmacctd", "-f", config] if patient else ["sh", "-c", f"exec pmacctd -f {config}"]
    # Without the harness, the plugin must still be starting when a slow core gets to the end.
    slow = slow_start(tmp_path, 5 if patient else 100)
    run(*command, env=dict(os.environ, LD_PRELOAD=slow), status=None)
    assert sum(row["PACKETS"] for row in read_rows(tmp_path / "csv")) == (53 if patient else 0)


def test_an_export_waits_for_a_slow_plugin(tmp_path, monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", slow_start(tmp_path))
    with nfacctd(tmp_path, "flow_id") as collector:
        run(TCPBITS, "meter", "-r", EXAMPLES, "--export", collector.target)
    assert len(collector.rows) == 8


def test_a_port_that_is_not_bound_yet_goes_to_no_other_process():
    ours = free_port(), free_port()
    theirs = run(sys.executable, "-c", "import tools; print(tools.free_port())",
                 cwd=ROOT / "tests/hosts/lib").stdout
    assert len({*ours, int(theirs)}) == 3
