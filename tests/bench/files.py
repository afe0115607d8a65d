#!/usr/bin/env python3
"""The benchmark on capture files. It prints Markdown tables."""

import argparse
import itertools
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from measure import (BUILD, TCPBITS, Capture, Program, Run, core_cpu, cpu, deep_sink,
                     exported_packets, generate, measure, memory, number, output_of,
                     pmacctd_config, printed_packets, ratio, settings, sink, take_turns, wall,
                     with_memory)


def metered(run: Run) -> int:
    return number(r"(\d+) metered", run.output)


@dataclass
class Bench:
    folder: Path
    port: int  # of a socket that nothing reads
    shrink: int  # every capture is this many times smaller
    released: str | None  # the command of release 0.1.0
    captures: dict[tuple[object, ...], Capture] = field(default_factory=dict)

    def capture(self, *shape: object) -> Capture:
        if shape not in self.captures:
            self.captures[shape] = generate(self.folder / f"{len(self.captures)}.pcap", *shape)
        return self.captures[shape]

    def mix(self, connections: int = 200_000, mean_packets: int = 22) -> Capture:
        connections //= self.shrink
        return self.capture("mix", connections, connections // 4, mean_packets)

    def flood(self, syns: int = 2_000_000) -> Capture:
        return self.capture("flood", syns // self.shrink)

    def both(self) -> dict[str, Capture]:
        return {"mix": self.mix(), "flood": self.flood()}

    def meter(self, capture: Capture, *options: str, command: str = TCPBITS) -> Program:
        return Program("tcpbits meter",
                       [command, "meter", "-r", str(capture.path), *settings(self.port), *options],
                       capture, metered)

    def stock_pmacctd(self, capture: Capture, name: str, *before: str) -> Program:
        config = pmacctd_config(capture.path.with_suffix(".conf"), savefile(capture))
        return Program(name, [*before, "pmacctd", "-f", config], capture,
                       lambda _: printed_packets(config))

    def module(self, capture: Capture, name: str, *options: str) -> Program:
        config = pmacctd_config(capture.path.with_suffix(".conf"), savefile(capture))
        return Program(name,
                       [TCPBITS, "pmacctd", *settings(self.port), *options, "--", "-f", config],
                       capture, lambda run: min(printed_packets(config), metered(run)))


def savefile(capture: Capture) -> str:
    return f"pcap_savefile: {capture.path}\npcap_savefile_delay: 1"


def heading(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def meter_section(bench: Bench, rounds: int) -> None:
    """The meter beside release 0.1.0."""
    heading("Capture", "Packets", "Wall, s", "CPU, s", "0.1.0: wall, s", "0.1.0: CPU, s",
            "Times as fast as 0.1.0")
    one_core = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    placements: list[tuple[str, list[str]]] = [("", []), (", on one core", one_core)]
    for (suffix, prefix), (name, capture) in itertools.product(placements, bench.both().items()):
        now = bench.meter(capture)
        before = bench.meter(capture, command=bench.released) if bench.released else None
        programs = [now, before] if before else [now]
        for program in programs:
            program.command = [*prefix, *program.command]
        take_turns(programs, rounds)
        row(name + suffix, f"{capture.packets:,}", f"{now.median(wall):.2f}",
            f"{now.median(cpu):.2f}",
            *([f"{before.median(wall):.2f}", f"{before.median(cpu):.2f}",
               f"{ratio(before, now, wall):.2f}"] if before else 3 * ["not run"]))


def json_section(bench: Bench, rounds: int) -> None:
    """JSON beside IPFIX."""
    flood = bench.flood()
    ipfix = bench.meter(flood)
    json = Program("tcpbits meter --json", [TCPBITS, "meter", "-r", str(flood.path), "--json",
                                            "--max-connections", "3000000"],
                   flood, metered, discard_output=True)
    take_turns([ipfix, json], rounds)
    heading("flood", "Wall, s", "CPU, s", "Wall / IPFIX's")
    for name, program in ("as IPFIX", ipfix), ("as JSON", json):
        row(name, f"{program.median(wall):.2f}", f"{program.median(cpu):.2f}",
            f"{ratio(program, ipfix, wall):.1f}")


def module_section(bench: Bench, rounds: int) -> None:
    """pmacctd's core process with and without the module."""
    start = bench.stock_pmacctd(bench.capture("flood", 1), "pmacctd on one packet")
    take_turns([start], rounds)

    def after_start(run: Run) -> float:
        return max(run.core_cpu - start.median(core_cpu), 0.01)

    for name, capture in bench.both().items():
        stock = bench.stock_pmacctd(capture, "stock pmacctd")
        unmasked = bench.stock_pmacctd(capture, "stock, with `sigprocmask` a no-op", "env",
                                       f"LD_PRELOAD={BUILD / 'libno_masking.so'}")
        programs = [stock, unmasked,
                    bench.module(capture, "with the module: primitives and export", "--primitives"),
                    bench.module(capture, "with the module: export alone")]
        take_turns(programs, rounds)
        heading(name, "CPU of the core, s", "Against stock", "Against the no-op",
                "After start-up: ns a packet", "After start-up: against the no-op")
        for program in programs:
            row(program.name, f"{program.median(core_cpu):.2f}",
                f"{ratio(program, stock, core_cpu):.2f}",
                f"{ratio(program, unmasked, core_cpu):.2f}",
                f"{program.median(after_start) * 1e9 / capture.packets:.0f}",
                f"{ratio(program, unmasked, after_start):.2f}")
    print(f"\nStock pmacctd takes {start.median(core_cpu):.2f} s to start, and one `sigprocmask` "
          f"call takes {int(output_of(str(BUILD / 'system_call')))} ns.")


def services_section(bench: Bench, rounds: int) -> None:
    """Live figures for each service."""
    live = "--prometheus-file", str(bench.folder / "tcpbits.prom")
    heading("Program", "CPU without, s", "CPU with, s", "Cost")
    pairs = [(f"tcpbits meter, {name}", cpu, 3 * rounds, bench.meter(capture),
              bench.meter(capture, *live)) for name, capture in bench.both().items()]
    pairs.append(("pmacctd's core with the module, mix", core_cpu, rounds,
                  bench.module(bench.mix(), "the module", "--primitives"),
                  bench.module(bench.mix(), "the module", "--primitives", *live)))
    for name, time, turns, without, with_figures in pairs:
        take_turns([without, with_figures], turns)
        row(name, f"{without.median(time):.2f}", f"{with_figures.median(time):.2f}",
            f"{ratio(with_figures, without, time) - 1:+.0%}")


def memory_section(bench: Bench, rounds: int) -> None:
    """Octets for each connection in the table."""
    def peak_of(capture: Capture, command: str) -> tuple[float, int]:
        program = bench.meter(capture, command=command)
        program.command = with_memory(program.command)
        take_turns([program], rounds)
        return program.median(memory), number(r"peak (\d+)", program.runs[0].output)

    commands = [TCPBITS, bench.released] if bench.released else [TCPBITS]
    idle = [peak_of(bench.capture("flood", 1), command)[0] for command in commands]
    print(f"\nWith one connection, the meter takes {idle[0] / 2**20:.1f} MiB.")
    heading("Connections", "Most at once", *["Octets for each", "In 0.1.0"][:len(commands)])
    million = 1_000_000 // bench.shrink
    for name, capture in [("an unanswered SYN", bench.flood()),
                          ("half-open: a SYN and its SYN-ACK", bench.capture("half-open", million)),
                          ("established, without loss", bench.capture("established", million)),
                          ("the mix, lingering ones included", bench.mix())]:
        peaks = [peak_of(capture, command) for command in commands]
        row(name, f"{peaks[0][1]:,}",
            *(f"{(octets - base) / held:.0f}" for (octets, held), base in zip(peaks, idle)))


def other_meters(bench: Bench, capture: Capture) -> list[Program]:
    path, target, argus = str(capture.path), f"127.0.0.1:{bench.port}", bench.folder / "out.argus"
    by_tcpdump = number(r"(\d+) packet", output_of("tcpdump", "--count", "-r", path))

    def by_argus(_: Run) -> int:
        total = number(r"sum +\d+ +(\d+)", output_of("racount", "-r", str(argus)))
        argus.unlink()  # argus appends
        return total

    return [
        Program("tcpdump (the floor)", ["tcpdump", "-r", path, "udp port 9"], capture,
                lambda _: by_tcpdump),
        Program("softflowd", ["softflowd", "-d", "-r", path, "-v", "10", "-b", "-6", "-m",
                              "3000000", "-c", "none", "-n", target], capture,
                lambda run: number(r"Packets processed: (\d+)", run.output)),
        Program("nfpcapd", ["nfpcapd", "-r", path, "-B", "3000000", "-H", target.replace(":", "/")],
                capture, lambda run: number(r"Total: Processed: (\d+)", run.output)),
        Program("argus", ["argus", "-X", "-r", path, "-w", str(argus)], capture, by_argus)]


def others_section(bench: Bench, rounds: int) -> None:
    """The meter beside other flow meters."""
    for name, capture in bench.both().items():
        with deep_sink() as collector:  # nfprobe gives no total, so its export is added up
            config = pmacctd_config(bench.folder / "nfprobe.conf", savefile(capture),
                                    collector.getsockname()[1])
            nfprobe = Program("pmacctd, nfprobe", ["pmacctd", "-f", config], capture,
                              lambda _: exported_packets(collector),
                              may_miss=capture.packets // 200)
            meter = bench.meter(capture)
            programs = [meter, *other_meters(bench, capture), nfprobe]
            for program in programs:
                program.command = with_memory(program.command)
            take_turns(programs, rounds)
        heading(name, "Wall, s", "CPU, s", "Wall / meter's", "Memory, MiB")
        for program in sorted(programs, key=lambda program: program.median(cpu)):
            sleeps = program is nfprobe  # so its wall time says little
            row(program.name, "" if sleeps else f"{program.median(wall):.2f}",
                f"{program.median(cpu):.2f}",
                "" if sleeps else f"{ratio(program, meter, wall):.1f}",
                f"{program.median(memory) / 2**20:.0f}")


def scaling_section(bench: Bench, rounds: int) -> None:
    """Ten times the input."""
    heading("Ten times the", "Packets", "Time")
    tenth = bench.mix(20_000)
    for name, small, large in [("packets in each connection", tenth, bench.mix(20_000, 220)),
                               ("connections of the mix", tenth, bench.mix()),
                               ("SYNs of the flood", bench.flood(200_000), bench.flood())]:
        less, more = bench.meter(small), bench.meter(large)
        take_turns([less, more], rounds)
        row(name, f"× {large.packets / small.packets:.1f}", f"× {ratio(more, less, wall):.1f}")


# Each with its rounds. The other meters are slow, and far enough behind for noise not to matter.
SECTIONS: dict[str, tuple[Callable[[Bench, int], None], int]] = {
    "meter": (meter_section, 9), "json": (json_section, 5), "module": (module_section, 5),
    "services": (services_section, 3), "memory": (memory_section, 1),
    "others": (others_section, 1), "scaling": (scaling_section, 7)}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("the least is 1")
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION",
                        help=f"any of {', '.join(SECTIONS)}; by default, all")
    parser.add_argument("--rounds", type=positive, help="how often to run each program")
    parser.add_argument("--shrink", type=positive, default=1, metavar="N",
                        help="make every capture N times smaller, for a quick look")
    parser.add_argument("--released", metavar="PATH", help="the tcpbits command of release 0.1.0")
    options = parser.parse_intermixed_args()
    for name in set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {name}")
    with tempfile.TemporaryDirectory() as folder, sink() as collector:
        bench = Bench(Path(folder), collector.getsockname()[1], options.shrink, options.released)
        measure(bench.meter(bench.capture("flood", 1)).command)  # brings it into the page cache
        for name in options.sections or SECTIONS:
            section, rounds = SECTIONS[name]
            print(f"\n## {section.__doc__}".rstrip("."), flush=True)
            section(bench, options.rounds or rounds)


if __name__ == "__main__":
    main()
