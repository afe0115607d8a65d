"""The distribution's services with the installed build, apart from the machine's own."""

import contextlib
import os
import signal
from pathlib import Path

import pytest

from tools import ROOT, await_plugins, run, wait_for


class System:
    """Runs commands that see folders of the test's own in place of the machine's."""

    FOLDERS = "run", "var/lib", "etc/systemd/system", "etc/pmacct"

    def __init__(self, root, prefix):
        self.root, self.prefix = root, prefix
        for folder in self.FOLDERS:
            (root / folder).mkdir(parents=True)

    def run(self, *command, **options):
        mounts = "".join(f'mount --bind "$0/{folder}" /{folder}; ' for folder in self.FOLDERS)
        environment = dict(os.environ, SYSTEMD_UNIT_PATH=f"{self.prefix}/lib/systemd/system:",
                           MANPATH=f"{self.prefix}/share/man:",
                           PATH=f"{self.root}:{os.environ['PATH']}")
        return run("unshare", "--mount", "--propagation", "private", "sh", "-ec",
                   mounts + 'exec "$@"', self.root, *command, env=environment, **options)

    def switch(self, *arguments, **options):
        return self.run(self.prefix / "sbin/tcpbits-switch", *arguments, **options)

    @contextlib.contextmanager
    def service(self, unit, pidfile):
        """Stops it as KillMode=mixed does: with SIGTERM to the main process alone."""
        pidfile = self.root / pidfile
        self.run(ROOT / "tests/packaging/start-unit", unit)
        pid = int(wait_for(lambda: pidfile.exists() and pidfile.read_text(), "the pid file"))
        process = Path(f"/proc/{pid}")

        def threads():
            with contextlib.suppress(OSError):
                return len(os.listdir(process / "task")) if (process / "exe").exists() else 0

        try:
            wait_for(lambda: (threads() or 0) > 1, "the meter's thread")
            await_plugins(pid)
            yield
            await_plugins(pid)
            os.kill(pid, signal.SIGTERM)
            wait_for(lambda: not threads(), "pmacctd to end")
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)


@pytest.fixture(name="system")
def system_fixture(tmp_path, prefix):
    return System(tmp_path / "root", prefix)
