"""No output of any command, or of the module, destroys an input or another output."""

import os
import shutil
import subprocess
import time

import pytest

from packets import EPOCH
from tools import EXAMPLES, MODULE, TCPBITS, meter, run, write_config

CAPTURE = EXAMPLES.read_bytes()
PLUGIN = "-P print -c src_host"
COMMANDS = [
    "tcpbits meter -r in.pcap --export file:{}",
    "tcpbits meter -r in.pcap --prometheus-file {}",
    "tcpbits meter - --export file:{} < in.pcap",
    "tcpbits meter . --export file:{}",
    "echo 'prometheus-file: {}' > conf; tcpbits meter in.pcap --config conf",
    "tcpbits meter in.pcap >> {}",
    "tcpbits report in.pcap --html {}",
    "tcpbits report . >> {}",
    "tcpbits dump in.pcap 1<> {}",
    "tcpbits wireshark in.pcap -w {}",
    "tcpbits wireshark - -w - < in.pcap >> {}",
    f"tcpbits pmacctd --export file:{{}} -- -I in.pcap {PLUGIN}",
    f"tcpbits pmacctd --prometheus-file {{}} -- -Iin.pcap {PLUGIN}",
    f"tcpbits pmacctd -- -I in.pcap {PLUGIN} -o {{}}",
    "echo 'pcap_savefile: in.pcap' > conf; tcpbits pmacctd --log-file {} -- -f conf",
    f"LD_PRELOAD={MODULE} TCPBITS_OPTIONS=export=file:{{}} pmacctd -I - {PLUGIN} < in.pcap",
]


@pytest.fixture
def shell(tmp_path):
    """Runs a command line in a folder that holds in.pcap and links to it. Returns its stderr."""
    shutil.copyfile(EXAMPLES, tmp_path / "in.pcap")
    (tmp_path / "soft").symlink_to("in.pcap")
    (tmp_path / "here").symlink_to(".")
    os.link(tmp_path / "in.pcap", tmp_path / "hard")

    def shell(line, fails=True):
        environment = {**os.environ, "PATH": f"{TCPBITS.parent}:{os.environ['PATH']}", "TZ": "UTC"}
        result = run("bash", "-c", line, cwd=tmp_path, env=environment, status=None,
                     stdin=subprocess.DEVNULL)
        assert result.returncode in ((1, 2) if fails else (0,)), result.stderr
        assert (tmp_path / "in.pcap").read_bytes() == CAPTURE
        return result.stderr
    return shell


@pytest.mark.parametrize("command", COMMANDS, ids=lambda text: text.replace(str(MODULE), "module"))
def test_an_input_is_safe_under_any_name(shell, command):
    for name in "in.pcap", "soft", "hard", "here/in.pcap":
        assert "would overwrite" in shell(command.format(name))


@pytest.mark.parametrize("command", ["meter in.pcap", "report in.pcap", "pmacctd -- -I in.pcap"])
def test_not_even_the_complaint_goes_into_an_input(shell, command):
    assert shell(f"tcpbits {command} >> in.pcap 2>&1") == ""


def test_a_name_that_changes_with_the_time_of_the_capture(shell, tmp_path):
    os.link(tmp_path / "in.pcap", tmp_path / time.strftime("%Y-%j", time.gmtime(EPOCH)))
    errors = shell("tcpbits meter in.pcap --export file:%Y-%j")
    assert "would overwrite the input in.pcap" in errors and "not exported" in errors


@pytest.mark.parametrize("command", [
    "meter in.pcap --config ours --export file:ours",
    "report in.pcap --config ours --html ours",
    "wireshark in.pcap --config ours -w ours",
    "definitions pmacct --config ours >> ours",
    "pmacctd --config ours --log-file ours -- -f theirs",
    "pmacctd --export file:theirs -- -f theirs",
    "pmacctd --prometheus-file tags -- -f theirs",
    "pmacctd --prometheus-file tags -- -I in.pcap -n tags"])
def test_configs_and_maps_are_inputs_too(shell, tmp_path, command):
    files = [write_config(tmp_path / "ours", {"linger": 1}), write_config(tmp_path / "tags", {}),
             write_config(tmp_path / "theirs", {"pcap_savefile": "in.pcap", "pre_tag_map": "tags",
                                                "plugins": "print", "aggregate": "tcp_event"})]
    before = [path.read_text() for path in files]
    assert "would overwrite" in shell(f"tcpbits {command}")
    assert [path.read_text() for path in files] == before


@pytest.mark.parametrize("command", [
    "meter in.pcap --export file:out --prometheus-file out",
    "meter in.pcap --export file:out --export file:here/out",
    "meter in.pcap --export file:out --export file:dangling",
    "meter in.pcap --export file:new/%F --export file:here/new/%Y-%m-%d",
    "meter in.pcap --export file:out --json > out",
    "meter in.pcap --export file:/dev/stdout --json",
    "report in.pcap --html out > out",
    "pmacctd --export file:out --log-file out -- -I in.pcap",
    f"pmacctd --export file:out -- -I in.pcap {PLUGIN} -o out"])
def test_two_outputs_cannot_be_one_file(shell, tmp_path, command):
    (tmp_path / "dangling").symlink_to("out")
    assert "are the same file" in shell(f"tcpbits {command}")


@pytest.mark.parametrize("command", [
    "meter in.pcap --export file:/dev/null --json > /dev/null",
    "meter in.pcap --export file:/dev/stdout > out",
    "meter in.pcap > out 2>&1",
    "meter . --export file:flows-%Y --prometheus-file metrics",
    "report . --html page >> out 2>> log",
    "wireshark in.pcap -w - > out"])
def test_what_destroys_nothing_can_be_run_again_and_again(shell, command):
    for _ in range(2):
        shell(f"tcpbits {command}", fails=False)


def test_the_prometheus_file_replaces_nothing_but_a_regular_file(shell, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "not a regular file" in shell("tcpbits meter in.pcap --prometheus-file pipe")
    assert (tmp_path / "pipe").is_fifo()


def test_the_draft_of_the_prometheus_file_takes_a_free_name(tmp_path):
    for name in "out.tmp", "out.XXXXXX":
        meter(shutil.copyfile(EXAMPLES, tmp_path / name), "--prometheus-file", tmp_path / "out")
        assert (tmp_path / name).read_bytes() == CAPTURE
