"""A PostgreSQL cluster of the tests' own, and nfacctd writing to it."""

import itertools
import json
import os
import shutil
import socket
import tempfile
from pathlib import Path

import pytest
from shipped import PMACCT, send, shipped_nfacctd
from tools import TCPBITS, background, free_port, json_lines, meter, run

CONFIG = PMACCT / "examples" / "nfacctd-postgresql.conf"
NOBODY = 65534
PROGRAMS = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: float(path.parent.name))
UNPRIVILEGED = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"] \
    if os.geteuid() == 0 else []
NUMBERS = itertools.count()


class Database:
    def __init__(self, port, name):
        self.port, self.name = port, name

    def psql(self, *arguments, **options):
        return run(PROGRAMS / "psql", "-XAtq", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-p",
                   self.port, "-U", "tcpbits", self.name, *arguments, timeout=300,
                   **options).stdout

    def another(self):
        """A new and empty database in the same cluster."""
        name = f"tcpbits{next(NUMBERS)}"
        self.psql("-c", f"CREATE DATABASE {name}")
        return Database(self.port, name)

    def load(self, folder=PMACCT / "sql"):
        self.psql("-f", folder / "schema.sql", "-f", folder / "views.sql")
        return self

    def rows(self, relation, before=""):
        text = self.psql("-c", f"{before} SELECT json_agg(r) FROM tcpbits.{relation} AS r")
        return json.loads(text.strip() or "[]")

    def count(self, relation):
        return int(self.psql("-c", f"SELECT count(*) FROM tcpbits.{relation}"))

    def keys(self):
        """What a pmacct config needs in order to write here."""
        return {"sql_host": "127.0.0.1", "sql_port": self.port, "sql_db": self.name}


@pytest.fixture(scope="module")
def cluster():
    """Its folder is not pytest's, which other users cannot enter."""
    folder = Path(tempfile.mkdtemp(prefix="tcpbits-pg-", dir="/tmp"))
    port = free_port(socket.SOCK_STREAM)
    try:
        if UNPRIVILEGED:
            os.chown(folder, NOBODY, NOBODY)
        run(*UNPRIVILEGED, PROGRAMS / "initdb", "-N", "-A", "trust", "-U", "tcpbits", "--no-locale",
            folder / "data", cwd=folder)
        with background([*UNPRIVILEGED, PROGRAMS / "postgres", "-D", folder / "data", "-F", "-k",
                         folder, "-h", "127.0.0.1", "-p", port], folder / "log",
                        ready="ready to accept connections"):
            yield Database(port, "postgres")
    finally:
        shutil.rmtree(folder)


def collect(database, folder, captures, *settings, config=CONFIG):
    """Stores each capture's records, as from a probe of its own. Returns the records, and leaves
    the same export in the folder's .ipfix files."""
    records = [record for capture in captures for record in meter(capture, *settings)]
    before = database.count("selected_records")
    with shipped_nfacctd(config, folder, **database.keys()) as collector:
        for domain, capture in enumerate(captures, 1):
            send(capture, collector, "--observation-domain", domain, "--export",
                 f"file:{folder}/{domain}.ipfix", *settings)
    assert database.count("selected_records") == before + len(records)
    return records


def check_health(database, inputs):
    """Holds the view service_health to the report on the inputs, and returns its rows."""
    def by_service(rows):
        return {(row["address"], row["port"]): row for row in rows}

    health = json_lines(run(TCPBITS, "report", "--json", "--health", *inputs).stdout)
    rows = by_service(database.rows("service_health"))
    assert rows.keys() == by_service(health).keys()
    for key, service in by_service(health).items():
        assert rows[key].pop("tidy_resets") <= (service["reset"] or 0)
        for name in "service", "approximate", "shed", "dropped", "attempts_scaled":
            del service[name]
        for name in (name for name in service if name.endswith("_percent") and service[name]):
            service[name] = pytest.approx(service[name], abs=0.0011)  # a half may round either way
        differences = {name: (rows[key].get(name), service.get(name))
                       for name in {*service, *rows[key]} - {"troubles"}
                       if rows[key].get(name, ...) != service.get(name, ...)}
        assert not differences, (key, differences)
    return health
