"""cmake --install."""

import os
import re
from pathlib import Path

from installed import install, prefix_fixture  # noqa: F401
from tools import BUILD, EXAMPLES, MODULE, ROOT, TCPBITS, run


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_nothing_is_written_outside_the_prefix(tmp_path):
    run("cmake", "--install", BUILD, "--prefix", "/opt/x", env=dict(os.environ, DESTDIR=tmp_path))
    assert [str(path.relative_to(tmp_path)) for path in tmp_path.glob("*/*")] == ["opt/x"]
    assert sorted(f"/{path.relative_to(tmp_path)}" for path in files(tmp_path)) == \
        sorted((BUILD / "install_manifest.txt").read_text().splitlines())


def test_installed_files_name_each_other_under_the_prefix(prefix):
    named = set()
    # The manual names the paths of the packages.
    for path in set(files(prefix)) - set(files(prefix / "share/doc")):
        if not path.read_bytes().startswith(b"\x7fELF"):
            text = path.read_text(errors="replace").replace("\\-", "-")
            named.update(re.findall(r"[\w/.-]*/(?:etc|share|lib[\w/-]*)/tcpbits/[\w/.-]*\w", text))
    named = {name for name in named if not name.startswith("/var/lib/")}
    assert str(next(prefix.rglob(MODULE.name))) in named
    assert [name for name in named
            if not (Path(name).is_relative_to(prefix) and Path(name).exists())] == []


def test_the_prefix_usr_has_its_configs_in_etc(tmp_path):
    install("/usr", env=dict(os.environ, DESTDIR=tmp_path))
    assert (tmp_path / "etc/tcpbits/tcpbits.conf").exists()
    assert "=/etc/tcpbits/tcpbits.conf\n" in next(tmp_path.rglob("drop-in.conf")).read_text()


def test_installing_again_keeps_an_edited_config(prefix):
    config = prefix / "etc/tcpbits/tcpbits.conf"
    config.write_text("linger: 3\n")
    install(prefix)
    assert config.read_text() == "linger: 3\n"


def test_the_definitions_are_the_commands(prefix):
    for collector, name in [("pmacct", "primitives.map"), ("nprobe", "nprobe-custom-fields.txt"),
                            ("libfixbuf", "libfixbuf-elements.xml"),
                            *((f"pmacct --for {use}", f"primitives-{use}.map")
                              for use in ("pmacctd", "nfacctd", "cisco", "kafka", "postgresql"))]:
        assert (prefix / "share/tcpbits" / name).read_text() == \
            run(TCPBITS, "definitions", *collector.split()).stdout


def test_the_module_builds_alone(tmp_path):
    build, prefix, flows = tmp_path / "build", tmp_path / "prefix", tmp_path / "flows.ipfix"
    run("cmake", "-S", ROOT, "-B", build, "-GNinja", "-DCMAKE_BUILD_TYPE=Debug",
        "-DTCPBITS_CLI=OFF", "-DTCPBITS_WIRESHARK=OFF", f"-DCMAKE_INSTALL_PREFIX={prefix}")
    run("cmake", "--build", build, "--target", "install", timeout=900)
    assert [path.name for path in prefix.glob("*bin/*")] == ["tcpbits-switch"]
    (module,) = prefix.rglob("*.so")
    run("pmacctd", "-I", EXAMPLES, "-P", "print",
        env=dict(os.environ, LD_PRELOAD=module, TCPBITS_OPTIONS=f"export=file:{flows}"))
    assert "65089" in run(TCPBITS, "dump", "--json", flows).stdout
