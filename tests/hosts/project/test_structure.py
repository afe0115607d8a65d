"""How the built code hangs together: what calls what, and what links what."""

import graphlib
import re
from collections import Counter

import pytest

from tools import BUILD, MODULE, ROOT, TCPBITS, run


def calls_between(objects):
    """For each file, the files whose functions or data it uses. `objects` has their paths."""
    home, wanted = {}, {}
    for name, path in objects.items():
        symbols = [line.split()[:2] for line in run("nm", "-gP", path).stdout.splitlines()]
        home.update({symbol: name for symbol, kind in symbols if kind != "U"})
        wanted[name] = {symbol for symbol, kind in symbols if kind == "U"}
    return {name: {home[symbol] for symbol in symbols if symbol in home}
            for name, symbols in wanted.items()}


def circle_in(calls):
    try:
        graphlib.TopologicalSorter(calls).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_no_files_of_common_call_each_other_in_a_circle():
    names = [str(path.relative_to(ROOT / "common")) for path in (ROOT / "common").rglob("*.c")]
    built = BUILD / "common" / "CMakeFiles" / "tcpbits_common.dir"
    calls = calls_between({name: built / f"{name}.o" for name in names})
    assert "capture/pcapng.c" in calls["capture/savefile.c"]
    assert circle_in(calls) == []


def test_no_type_name_means_two_things():
    sources = [path for folder in ("common", "cli", "plugins", "dissectors")
               for path in (ROOT / folder).rglob("*.[ch]")]
    names = Counter(name for path in sources for name in
                    re.findall(r"^(?:struct|union|enum) (tb_\w+) {", path.read_text(), re.M))
    assert names["tb_connection"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def test_a_circle_would_be_found(tmp_path):
    for name, callee in "ab", "bc", "ca", "da":
        source = tmp_path / f"{name}.c"
        source.write_text(f"void {callee}(void); void {name}(void) {{ {callee}(); }}")
        run("cc", "-c", source, cwd=tmp_path)
    calls = calls_between({name: tmp_path / f"{name}.o" for name in "abcd"})
    assert set(circle_in(calls)) == {"a", "b", "c"}


@pytest.mark.parametrize("program, links", [(TCPBITS, True), (MODULE, False)],
                         ids=["command", "module"])
def test_only_the_command_links_the_decompressors(program, links):
    needed = re.findall(r"NEEDED.*\[(lib\w+)", run("readelf", "-d", program).stdout)
    for library in "libz", "libzstd", "liblz4", "liblzma", "libbz2":
        assert (library in needed) == links
