"""A terminal that closes costs no output, and no text from outside can command it."""

import contextlib
import os
import pty
import shutil
import signal
import subprocess

import pytest

from tools import EXAMPLES, TCPBITS, await_idle, json_lines, meter, run, wait_for
from traffic import flood

NAME = "a\x1b]0;title\x07\n\x7f\u009b\u202e-é"
SHOWN = r"a\x1b]0;title\x07\x0a\x7f\xc2\x9b\xe2\x80\xae-é"


def records_in(path):
    return len(json_lines(run(TCPBITS, "dump", "--json", path).stdout))


@contextlib.contextmanager
def reading_a_pipe(*command):
    """The block begins when the command has read examples.pcap, and waits for more."""
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        process.stdin.write(EXAMPLES.read_bytes())
        process.stdin.flush()

        def catches_sigterm():
            with open(f"/proc/{process.pid}/status") as status:
                [caught] = [line.split()[1] for line in status if line.startswith("SigCgt")]
            return int(caught, 16) >> (signal.SIGTERM - 1) & 1
        wait_for(catches_sigterm, "the signal handlers")
        await_idle(process.pid)
        yield process


def test_sighup_flushes_the_export_however_often_it_comes(tmp_path):
    with reading_a_pipe(TCPBITS, "meter", "-", "--export", f"file:{tmp_path}/out") as process:
        while process.poll() is None:
            process.send_signal(signal.SIGHUP)
    assert process.returncode == 0 and records_in(tmp_path / "out") == len(meter(EXAMPLES))


def test_nohup_is_respected(tmp_path):
    more = flood(tmp_path / "more", 10, start=1).read_bytes()[24:]
    with reading_a_pipe("nohup", TCPBITS, "meter", "-", f"--export=file:{tmp_path}/out") as process:
        process.send_signal(signal.SIGHUP)
        await_idle(process.pid)
        process.stdin.write(more)
    assert process.returncode == 0 and records_in(tmp_path / "out") == len(meter(EXAMPLES)) + 10


def test_sighup_lets_the_capture_for_wireshark_be_finished(tmp_path):
    run(TCPBITS, "wireshark", EXAMPLES, "-w", tmp_path / "whole")
    with reading_a_pipe(TCPBITS, "wireshark", "-", "-w", tmp_path / "out") as process:
        process.send_signal(signal.SIGHUP)
        process.wait(60)
    assert (tmp_path / "out").read_bytes() == (tmp_path / "whole").read_bytes()


def run_unheard(kind, *arguments):
    """With stdout and stderr on a terminal or a pipe whose other end is closed."""
    other, own = kind()
    os.close(other)
    subprocess.run([TCPBITS, *arguments], stdout=own, stderr=own, timeout=120)
    os.close(own)


@pytest.mark.parametrize("kind", [pty.openpty, os.pipe], ids=["terminal", "pipe"])
def test_the_export_outlasts_standard_output(tmp_path, kind):
    path = flood(tmp_path / "a.pcap", 50_000, gap=0.1)
    run_unheard(kind, "meter", path, "--json", "--export", f"file:{tmp_path}/out")
    assert len(meter(path)) == records_in(tmp_path / "out") == 50_000


@pytest.mark.parametrize("kind", [pty.openpty, os.pipe], ids=["terminal", "pipe"])
def test_the_page_outlasts_a_warning_that_nobody_reads(tmp_path, kind):
    run_unheard(kind, "report", EXAMPLES, tmp_path / "missing", "--html", tmp_path / "page")
    assert "</html>" in (tmp_path / "page").read_text()


def assert_harmless(text):
    assert SHOWN in text and all(line.isprintable() for line in text.split("\n"))


@pytest.mark.parametrize("arguments", [
    ["meter", NAME], ["report", NAME], ["dump", NAME], ["wireshark", NAME, "-w", "out"], [NAME],
    ["explain", NAME, "1"], ["report", EXAMPLES, "--html", f"{NAME}/page"],
    ["report", EXAMPLES, "--since", NAME], ["pmacctd", "--pmacctd", NAME, "--", "-V"]], ids=ascii)
def test_messages_show_control_characters_as_escapes(tmp_path, arguments):
    assert_harmless(run(TCPBITS, *arguments, cwd=tmp_path, status=None).stderr)


def test_so_do_the_notes_of_a_report(tmp_path):
    shutil.copyfile(flood(tmp_path / ".flood", 100), tmp_path / NAME)
    assert_harmless(run(TCPBITS, "report", tmp_path, "--max-connections", 16).stdout)


def test_so_does_the_log_of_the_module(tmp_path):
    run(TCPBITS, "pmacctd", "--export", b"file:\x1b[2J\xff".decode(errors="surrogateescape"),
        "--log-file", "log", "--", "-I", EXAMPLES, "-P", "print", "-c", "src_host", cwd=tmp_path)
    assert r"file:\x1b[2J\xff: " in (tmp_path / "log").read_text()
