"""The manual pages and the bash completion, against the command's --help."""

import os
import re

import pytest

from installed import install
from tools import ROOT, TCPBITS, run


def commands():
    listing = run(TCPBITS, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    return [line.split()[0] for line in listing.splitlines()]


def options(command):
    """Name, default and help of each."""
    return re.findall(r"^  (?:-\w, )?--(\S+).*?(?: \(default (.*)\))?\n +(.*)$",
                      run(TCPBITS, command, "--help").stdout, re.MULTILINE)


@pytest.fixture(name="prefix")
def usr(tmp_path):
    install("/usr", env=dict(os.environ, DESTDIR=tmp_path))
    return tmp_path / "usr"


def page(prefix, name):
    result = run("man", "--warnings", "-M", prefix / "share/man", name,
                 env=dict(os.environ, MANWIDTH="80", LC_ALL="C.UTF-8"))
    assert result.stderr == ""
    assert not re.search("@[A-Z]+@", result.stdout)
    return result.stdout


@pytest.mark.parametrize("fault", [".XX an unknown macro", "@KEYS@"])
def test_a_faulty_page_is_noticed(prefix, fault):
    with open(prefix / "share/man/man1/tcpbits.1", "a") as source:
        print(fault, file=source)
    with pytest.raises(AssertionError, match="XX|KEYS"):
        page(prefix, "tcpbits")


def flat(text):
    return " ".join(text.split())


def test_the_pages_hold_every_option_with_its_help_and_default(prefix):
    sections = re.split(r"^   (\w+)\n", page(prefix, "tcpbits"), flags=re.MULTILINE)
    assert sections[1::2] == commands()
    keys = flat(page(prefix, "tcpbits.conf"))
    for command, section in zip(sections[1::2], map(flat, sections[2::2])):
        assert options(command)
        for name, default, text in options(command):
            name = name.removeprefix("[no-]")
            assert f"--{name}" in section
            if name != "config" and flat(text) not in section:
                entry = re.search(rf" {name}: [A-Z:]+ (.*?) Used by: ([^.]*)", keys)
                assert entry[1] == flat(text) + (f". The default is {default}." if default else ".")
                assert command in entry[2].split(", ")


def test_the_switchs_page_has_its_usage(prefix):
    usage = run(prefix / "sbin/tcpbits-switch", "--help").stdout.removeprefix("Usage:")
    assert flat(usage) in flat(page(prefix, "tcpbits-switch"))


def complete(line):
    """What bash offers at the end of the line."""
    script = """
        source /usr/share/bash-completion/bash_completion
        source "$1"
        COMP_LINE=$3 COMP_POINT=${#3} COMP_WORDS=("${@:4}") COMP_CWORD=$(($# - 4))
        _tcpbits "$2"
        printf '%s\\n' "${COMPREPLY[@]}"
    """
    words = [word for part in line.split(" ") for word in re.split("([=:])", part)]
    return sorted(run("bash", "-c", script, "bash", ROOT / "packaging/completion.bash", TCPBITS,
                      f"tcpbits {line}", "tcpbits", *words, cwd=ROOT / "pcaps").stdout.split())


def test_every_command_and_option_completes():
    assert complete("") == sorted([*commands(), "--help", "--version"])
    for command in commands():
        names = {f"--{name.replace('[no-]', no)}" for name, _, _ in options(command)
                 for no in ("", "no-")}
        assert complete(f"{command} --") == sorted({*names, "--help"})


@pytest.mark.parametrize("line, offers", [
    ("meter -r exam", ["examples.pcap"]),
    ("meter --read=exam", ["examples.pcap"]),
    ("meter --json exam", ["examples.pcap"]),
    ("meter --linger ", []),
    ("meter --export ", ["file:", "tcp:", "udp:"]),
    ("meter --export file:exam", ["examples.pcap"]),
    ("pmacctd -- -I exam", ["examples.pcap"]),
    ("pmacctd -- --li", []),
    ("explain f", ["flags", "forwarding"]),
    ("explain o", ["outcome"]),
    ("explain flags ", []),
    ("explain problem m", ["middlebox-reset", "mtu-black-hole"]),
    ("explain dialogue t", ["tidy-reset", "tls"]),
    ("explain outcome ref", ["refused"]),
    ("definitions ", ["libfixbuf", "nprobe", "pmacct"]),
    ("definitions pmacct --for ", ["cisco", "nfacctd", "pmacctd"]),
    ("report --only ", ["exports", "packets"]),
    ("report --since y", ["yesterday"]),
    ("report --by vlan,client-", ["vlan,client-network"]),
    ("dump --outcome ref", ["refused"]),
    ("report --client ", []),
    ("wireshark -w exam", ["examples.pcap"]),
    ("nonsense --", [])])
def test_values_complete(line, offers):
    assert complete(line) == offers
