"""Running tcpbits dump on an export that a test has built."""

from exports import Template, message
from tools import TCPBITS, json_lines, run

PORTS = Template(256, [(7, 2), (11, 2)])
WARNING = "tcpbits: warning: "


def ports(*numbers):
    return PORTS.data(*([number, 80] for number in numbers))


class Dump:
    def __init__(self, source, *options, status=0):
        """`source` is a Capture or the contents of a file."""
        result = run(TCPBITS, "dump", "-", "--json", *options, status=status, text=False,
                     input=source if isinstance(source, bytes) else source.to_bytes())
        self.text, self.errors = result.stdout.decode(), result.stderr.decode()
        self.records = json_lines(self.text)
        self.ports = [record.get("sourceTransportPort") for record in self.records]


def one_record(fields, values, *options):
    dump = Dump(message(fields, values), *options)
    assert dump.errors == "" and len(dump.records) == 1
    return dump.records[0]


def dump_text(source, *options):
    octets = source if isinstance(source, bytes) else source.to_bytes()
    return run(TCPBITS, "dump", "-", *options, text=False, input=octets).stdout.decode()
