"""Running the real tshark with the plugin of this build, and no other copy of it."""

import functools
import os
import re
import shutil
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tools import BUILD, ROOT, run

NOBODY = 65534


def built_plugin():
    plugins = list(BUILD.glob("wireshark/*/epan/tcpbits.so"))
    assert len(plugins) == 1, f"{BUILD} was not built with TCPBITS_WIRESHARK"
    return plugins[0]


@functools.cache
def without_installed_plugin():
    installed = re.search(r"\ttcpbits\b", run("tshark", "-G", "protocols").stdout)
    return ["--disable-protocol", "tcpbits"] if installed else []


def stock_tshark(*options):
    """What tshark prints by itself, even on a machine where our own package is installed."""
    return run("tshark", *without_installed_plugin(), *options).stdout


class Wireshark:
    """As root, tshark ignores WIRESHARK_PLUGIN_DIR. So it runs as nobody, on copies in a folder
    that nobody can read. The variable replaces the system's plugin folder."""

    def __init__(self, home):
        self.home = home
        plugin = built_plugin()
        shutil.copytree(plugin.parents[2], home / "plugins")
        shutil.copytree(ROOT / "dissectors/profile", home / "config/profiles/tcpbits")
        (home / "stock").mkdir()
        (home / "input").touch()
        for path in (home, *home.rglob("*")) if os.geteuid() == 0 else ():
            os.chown(path, NOBODY, NOBODY)
        sanitizer = re.search(r"=> (\S*/libasan\S*)", run("ldd", plugin).stdout)
        self.preload = {"LD_PRELOAD": sanitizer[1], "ASAN_OPTIONS": "detect_leaks=0"} \
            if sanitizer else {}

    def program(self, *command, plugin=True, **options):
        unprivileged = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
        result = run(*(unprivileged if os.geteuid() == 0 else []), *command, cwd=self.home,
                     encoding="utf-8", **options, env={
                         "PATH": os.environ["PATH"], "HOME": self.home, "LC_ALL": "C.UTF-8",
                         "WIRESHARK_CONFIG_DIR": self.home / "config", **self.preload,
                         "WIRESHARK_PLUGIN_DIR": self.home / ("plugins" if plugin else "stock")})
        assert "Dissector bug" not in result.stdout + result.stderr
        return result

    def load(self, source):
        """`source` is a Capture or the contents of a file."""
        path = self.home / "input"
        path.write_bytes(source if isinstance(source, bytes) else source.to_bytes())
        return path

    def tshark(self, source, *options, plugin=True):
        result = self.program("tshark", "-n", "-r", self.load(source), *options, plugin=plugin)
        assert result.stderr == ""
        return result.stdout

    def values(self, source, field, *options, plugin=True):
        """For each frame, the values of a field."""
        text = self.tshark(source, "-Tfields", "-Eaggregator=|", "-e", field, *options,
                           plugin=plugin)
        return [line.split("|") if line else [] for line in text.splitlines()]

    def records(self, source, *options):
        root = ElementTree.fromstring(self.tshark(source, "-Tpdml", "-J", "tcpbits", *options))
        return [Record(node) for node in root.iterfind(".//field[@name='tcpbits.record']")]


class Record:
    """The items of one record. Field names are given without "tcpbits."."""

    def __init__(self, node):
        self.heading = node.get("showname")
        self.items = {}
        for item in node.iter("field"):
            self.items.setdefault(item.get("name").removeprefix("tcpbits."), []).append(item.attrib)
        self.experts = [item["show"] for item in self.items.get("_ws.expert.message", [])]

    def __contains__(self, name):
        return name in self.items

    def __getitem__(self, name):
        (item,) = self.items[name]
        return item["show"]

    def number(self, name):
        return int(self[name].replace("True", "1").replace("False", "0"), 0)

    def label(self, name):
        return " / ".join(item["showname"] for item in self.items[name])

    def octets(self, name):
        """The start and the length of what a click highlights."""
        (item,) = self.items[name]
        return int(item["pos"]), int(item["size"])


@pytest.fixture(name="wireshark", scope="module")
def wireshark_fixture():
    with tempfile.TemporaryDirectory(prefix="tcpbits-", dir="/tmp") as home:
        yield Wireshark(Path(home))
