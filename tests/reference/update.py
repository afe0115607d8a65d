#!/usr/bin/env python3
"""Rewrites all that is committed but derives from the product's own tables: the manual's tables,
the columns of the SQL files, the example collectors' `aggregate` lines, and nProbe's fields.

Usage: update.py [--check] BUILD_FOLDER"""

import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CLICKHOUSE = ROOT / "plugins" / "clickhouse"
PMACCT = ROOT / "plugins" / "pmacct"
BUILT_IN = ["peer_src_ip", "export_proto_sysid", "src_host", "dst_host", "src_port", "dst_port",
            "proto", "vlan"]
SQL_TYPES = {"1": "integer", "2": "integer", "4": "bigint", "8": "numeric"}  # by octets


def output_of(program: str, *arguments: str) -> str:
    return subprocess.run([Path(sys.argv[-1]) / program, *arguments], check=True,
                          capture_output=True, text=True).stdout


def pmacct_map(use: str) -> str:
    return output_of("tcpbits", "definitions", "pmacct", "--for", use)


def with_tables(page: str) -> str:
    """Each table follows a line `<!-- table: NAME -->`."""
    return re.sub(r"(?m)^(<!-- table: (\S+) -->\n)(?:\|.*\n)*",
                  lambda match: match[1] + output_of("tables", match[2]), page)


def with_aggregate(config: str, use: str, *built_in: str) -> str:
    names = re.findall(r"(?m)^name=(?!foreign_)(\w+)", pmacct_map(use))
    line = "aggregate: " + ", ".join([*BUILT_IN, *built_in, *names, "flows"])
    return re.sub(r"(?m)^aggregate: .*$", line, config)


def with_block(schema: str, name: str, lines: str) -> str:
    return re.sub(rf"(?ms)^(-- begin generated: {name}\n).*?^(-- end generated)",
                  rf"\g<1>{lines}\n\2", schema)


def with_columns(schema: str) -> str:
    """A column is added unless the part that is written by hand has it."""
    columns = re.findall(r"(?m)^! (\w+)\nname=(\w+) .* len=(\d+)", pmacct_map("postgresql"))
    by_hand = schema[:schema.index("-- begin generated")]
    added = [f"    ADD COLUMN IF NOT EXISTS {column:25} {SQL_TYPES[octets]:7} NOT NULL DEFAULT 0"
             for column, _, octets in columns
             if not re.search(rf"\b{column} +\w+ +NOT NULL", by_hand)]
    schema = with_block(schema, "columns",
                        "ALTER TABLE tcpbits.records\n" + ",\n".join(added) + ";")
    return with_block(schema, "short names",
                      ",\n".join(f"       {column} AS {short}" for column, short, _ in columns))


def with_clickhouse_columns(schema: str) -> str:
    """Likewise. T64 drops the bits that no value of a block uses, and gains nothing on an octet."""
    columns = re.findall(r"(?m)^name=(?!foreign_)(\w+) .* len=(\d+)", pmacct_map("kafka"))
    by_hand = schema[schema.index("tcpbits.records ("):schema.index("-- begin generated")]
    added = {name: f"    ADD COLUMN IF NOT EXISTS {name} UInt{8 * int(octets)}"
             for name, octets in columns}
    stored = [f"{line} CODEC({'' if line.endswith('UInt8') else 'T64, '}ZSTD)"
              for name, line in added.items() if not re.search(rf"(?m)^ +{name} ", by_hand)]
    return with_block(schema, "columns", "\n".join(
        f"ALTER TABLE tcpbits.{table}\n" + ",\n".join(lines) + ";"
        for table, lines in [("messages", list(added.values())), ("records", stored)]))


def with_clickhouse_keys(feed: str) -> str:
    """Each column of the table `messages` is read from the key of that name."""
    schema = with_clickhouse_columns((CLICKHOUSE / "schema.sql").read_text())
    by_hand = schema[schema.index("tcpbits.messages ("):schema.index("    -- kafka.sql")]
    generated = schema[schema.index("ALTER TABLE tcpbits.messages\n"):].split(";")[0]
    keys = re.findall(r"(?m)^ +(?:ADD COLUMN IF NOT EXISTS )?(\w+) +(\w+)", by_hand + generated)
    values = ",\n".join(f"       assumeNotNull(m.{key}) AS {key}" for key, _ in keys)
    types = ",\n".join(f"          {key} Nullable({kind})" for key, kind in keys)
    return with_block(feed, "keys", f"{values}\nFROM (SELECT text, _partition, _offset, "
                      f"JSONExtract(text, 'Tuple(\n{types})') AS m")


def main() -> int:
    rewriters: dict[Path, Callable[[str], str]] = {
        **dict.fromkeys(sorted((ROOT / "docs").rglob("*.md")), with_tables),
        PMACCT / "sql" / "schema.sql": with_columns,
        CLICKHOUSE / "schema.sql": with_clickhouse_columns,
        CLICKHOUSE / "kafka.sql": with_clickhouse_keys,
        PMACCT / "examples" / "nfacctd-postgresql.conf":
            lambda text: with_aggregate(text, "postgresql"),
        PMACCT / "examples" / "nfacctd-kafka.conf":
            lambda text: with_aggregate(text, "kafka", "timestamp_start", "timestamp_end",
                                        "sampling_rate"),
        ROOT / "plugins" / "nprobe" / "custom-fields.txt":
            lambda _: output_of("tcpbits", "definitions", "nprobe"),
    }
    stale = 0
    for path, rewrite in rewriters.items():
        text = path.read_text()
        fresh = rewrite(text)
        if fresh != text and "--check" in sys.argv:
            print(f"{path.relative_to(ROOT)} is out of date; run tests/reference/update.py build")
            stale = 1
        elif fresh != text:
            path.write_text(fresh)
    return stale


if __name__ == "__main__":
    sys.exit(main())
