"""Running tcpbits report, and making exports for it."""

import re
import struct

import pytest
from packets import EPOCH
from tools import CORPUS, TCPBITS, json_lines, run, without_corpus

OURS, REVERSE = 0x8000, 0x10000  # added to an element's number


def report(*arguments):
    return json_lines(run(TCPBITS, "report", "--json", *arguments).stdout)


def text(*arguments):
    return run(TCPBITS, "report", *arguments).stdout


def found(*arguments):
    return [(finding["finding"], finding["connections"]) for finding in report(*arguments)]


def row(output, service):
    """A service's cells in all the tables, by heading. A heading ends where its cells do."""
    cells = {}
    for block in output.split("\n\n"):
        heading, *lines = block.splitlines() or [""]
        for line in lines:
            if heading.startswith("SERVICE") and line.startswith(service + " "):
                start = len("SERVICE")
                for cell in list(re.finditer(r"\S+", line))[1:]:
                    cells[heading[start:cell.end()].strip()] = cell[0]
                    start = cell.end()
    return cells


def export(capture, folder, *settings):
    path = folder / f"{capture.stem}{''.join(settings)}.ipfix"
    run(TCPBITS, "meter", "-r", capture, "--export", f"file:{path}", *settings)
    return path


def check_exports_agree(capture, folder):
    findings, health = report(capture), report("--health", capture)
    for settings in ((), ("--per-direction",)):
        path = export(capture, folder, *settings)
        assert report(path) == findings
        assert report("--health", path) == health != []


def cases(folder, count, but=()):
    """The lines of a folder's expected.jsonl, each with the path of its capture."""
    if CORPUS is None:
        return without_corpus(count - len(but))
    lines = json_lines((CORPUS / folder / "expected.jsonl").read_text())
    return [pytest.param(dict(line, capture=CORPUS / folder / line["capture"]), id=line["capture"])
            for line in lines if line["capture"] not in but]


def check_verdict(expected, *arguments):
    services = {health["port"]: health for health in report("--health", *arguments)}
    said = {finding["finding"] for finding in report(*arguments)} \
        | {trouble["kind"] for health in services.values() for trouble in health["troubles"]}
    assert said - set(expected["may_say"]) == set(expected["findings"] + expected["troubles"])
    for port, figures in expected["figures"].items():
        for key, (least, most) in figures.items():
            value = services[int(port)][key]
            assert least is None if value is None else (least or 0) <= value <= most, (port, key)


def message(set_id, body):
    header = struct.pack("!HHIII", 10, 20 + len(body), EPOCH, 0, 1)
    return header + struct.pack("!HH", set_id, 4 + len(body)) + body


def specifier(element, length):
    if element & REVERSE:
        return struct.pack("!HHI", element & 0x7FFF | 0x8000, length, 29305)
    return struct.pack("!HH", element, length) + struct.pack("!I", 32473) * bool(element & OURS)


def messages(fields, rows):
    """IPFIX of rows of (source, destination, value...). A field is (element, length)."""
    fields = [(8, 4), (12, 4), (4, 1)] + fields
    yield message(2, struct.pack("!HH", 256, len(fields))
                  + b"".join(specifier(*field) for field in fields))
    per_message = 60000 // sum(length for _, length in fields)
    for at in range(0, len(rows), per_message):
        yield message(256, b"".join(
            value.to_bytes(length, "big") for row in rows[at:at + per_message]
            for value, (_, length) in zip((*row[:2], 6, *row[2:]), fields)))


def shed_record(count, first, last):
    """As our exporter tells of the attempts with 198.51.100.1:80 whose records it shed."""
    fields = [(12, 4), (11, 2), (OURS | 54, 8), (152, 8), (153, 8)]
    values = (0xC6336401, 80, count, (EPOCH + first) * 1000, (EPOCH + last) * 1000)
    total = [(144, 4), (166, 8), (OURS | 53, 8)]
    return (message(3, bytes.fromhex("012c 0005 0002") + b"".join(specifier(*f) for f in fields)
                    + bytes.fromhex("012d 0003 0001") + b"".join(specifier(*f) for f in total))
            + message(300, b"".join(value.to_bytes(length, "big")
                                    for value, (_, length) in zip(values, fields)))
            + message(301, bytes(4) + count.to_bytes(8, "big") * 2))


def ipfix(folder, fields, rows, name="made.ipfix"):
    path = folder / name
    path.write_bytes(b"".join(messages(fields, rows)))
    return path


def released_export(capture, folder):
    """The export as release 0.1.0 has it: our later elements get another enterprise's number."""
    def hide_later_elements(match):
        return match[0] if match[1][0] <= 33 else match[0][:4] + struct.pack("!I", 9)

    data, parts, at = export(capture, folder).read_bytes(), [], 0
    while at < len(data):
        end = at + struct.unpack_from("!H", data, at + 2)[0]
        parts.append(data[at:at + 16])
        at += 16
        while at < end:
            set_id, size = struct.unpack_from("!HH", data, at)
            body, at = data[at:at + size], at + size
            parts.append(re.sub(rb"(?s)[\x80\xc0](.)\0.\0\0\x7e\xd9", hide_later_elements, body)
                         if set_id in (2, 3) else body)
    path = folder / f"{capture.stem}-released.ipfix"
    path.write_bytes(b"".join(parts))
    return path
