#!/usr/bin/env python3
"""The benchmark on capture files. It prints Markdown tables."""

import argparse
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from cluster import load_and_ask
from days import report_on_days
from manual import AGAINST_NO_OP, AGAINST_STOCK, MEMORY, SPEED, Output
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
    released: str | None  # the command of the previous release
    out: Output = field(default_factory=Output)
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

    def module(self, capture: Capture, name: str, *options: str,
               command: str = TCPBITS) -> Program:
        config = pmacctd_config(capture.path.with_suffix(".conf"), savefile(capture))
        return Program(name,
                       [command, "pmacctd", *settings(self.port), *options, "--", "-f", config],
                       capture, lambda run: min(printed_packets(config), metered(run)))

    def start_up(self, rounds: int) -> float:
        """The CPU seconds that pmacctd's core takes to start."""
        start = self.stock_pmacctd(self.capture("flood", 1), "pmacctd on one packet")
        take_turns([start], rounds)
        return start.median(core_cpu)

    def peak(self, capture: Capture, command: str = TCPBITS) -> tuple[float, int]:
        """The meter's peak memory, and the most connections that it held."""
        program = self.meter(capture, command=command)
        program.command = with_memory(program.command)
        take_turns([program], 1)
        return program.median(memory), number(r"peak (\d+)", program.runs[0].output)

    def octets_each(self, capture: Capture, command: str = TCPBITS) -> tuple[float, int]:
        """The memory for each connection, and the most connections."""
        octets, held = self.peak(capture, command)
        return (octets - self.peak(self.capture("flood", 1), command)[0]) / held, held

    def kinds_of_connection(self) -> dict[str, Capture]:
        million = 1_000_000 // self.shrink
        return {"an unanswered SYN": self.flood(),
                "half-open: a SYN and its SYN-ACK": self.capture("half-open", million),
                "established, without loss": self.capture("established", million),
                "the mix, lingering ones included": self.mix()}


def savefile(capture: Capture) -> str:
    return f"pcap_savefile: {capture.path}\npcap_savefile_delay: 1"


def on_one_core(program: Program) -> Program:
    program.command = ["taskset", "-c", str(min(os.sched_getaffinity(0))), *program.command]
    return program


def less(start_up: float) -> Callable[[Run], float]:
    """The CPU time of pmacctd's core as a running daemon."""
    return lambda run: max(run.core_cpu - start_up, 0.01)


def meter_section(bench: Bench, rounds: int) -> None:
    """The meter."""
    bench.out.heading("Capture", "Packets", "Wall, s", "CPU, s", "On one core, s")
    for name, capture in bench.both().items():
        free, confined = bench.meter(capture), on_one_core(bench.meter(capture))
        take_turns([free, confined], rounds)
        bench.out.row(name, f"{capture.packets:,}", f"{free.median(wall):.2f}",
                      f"{free.median(cpu):.2f}", f"{confined.median(wall):.2f}")


def json_section(bench: Bench, rounds: int) -> None:
    """JSON beside IPFIX."""
    flood = bench.flood()
    ipfix = bench.meter(flood)
    json = Program("tcpbits meter --json", [TCPBITS, "meter", "-r", str(flood.path), "--json",
                                            "--max-connections", "3000000"],
                   flood, metered, discard_output=True)
    take_turns([ipfix, json], rounds)
    bench.out.heading("flood", "Wall, s", "CPU, s", "Wall / IPFIX's")
    for name, program in ("as IPFIX", ipfix), ("as JSON", json):
        bench.out.row(name, f"{program.median(wall):.2f}", f"{program.median(cpu):.2f}",
                      f"{ratio(program, ipfix, wall):.1f}")


def module_section(bench: Bench, rounds: int) -> None:
    """pmacctd's core process with and without the module."""
    start_up = bench.start_up(rounds)
    running = less(start_up)
    for name, capture in bench.both().items():
        stock = bench.stock_pmacctd(capture, "stock pmacctd")
        unmasked = bench.stock_pmacctd(capture, "stock, with `sigprocmask` a no-op", "env",
                                       f"LD_PRELOAD={BUILD / 'libno_masking.so'}")
        programs = [stock, unmasked,
                    bench.module(capture, "with the module: primitives and export", "--primitives"),
                    bench.module(capture, "with the module: export alone")]
        take_turns(programs, rounds)
        bench.out.heading(name, "CPU for each packet, ns", "Against stock", "Against the no-op")
        for program in programs:
            bench.out.row(program.name, f"{program.median(running) * 1e9 / capture.packets:.0f}",
                          f"{ratio(program, stock, running):.2f}",
                          f"{ratio(program, unmasked, running):.2f}")
        headlines, worst = bench.out.headlines, programs[2]
        headlines[AGAINST_STOCK][name] = f"{ratio(worst, stock, running):.2f} times"
        headlines[AGAINST_NO_OP][name] = f"{ratio(worst, unmasked, running):.1f} times"
    bench.out.paragraph(f"Stock pmacctd takes {start_up:.2f} s to start, and one `sigprocmask` "
                        f"call takes {int(output_of(str(BUILD / 'system_call')))} ns.")


def services_section(bench: Bench, rounds: int) -> None:
    """Live figures for each service."""
    live = "--prometheus-file", str(bench.folder / "tcpbits.prom")
    bench.out.heading("Program", "CPU without, s", "CPU with, s", "Cost")
    pairs: list[tuple[str, Callable[[Run], float], int, Program, Program]]
    pairs = [(f"tcpbits meter, {name}", cpu, 3 * rounds, bench.meter(capture),
              bench.meter(capture, *live)) for name, capture in bench.both().items()]
    pairs.append(("a running pmacctd with the module, mix", less(bench.start_up(rounds)), rounds,
                  bench.module(bench.mix(), "the module", "--primitives"),
                  bench.module(bench.mix(), "the module", "--primitives", *live)))
    for name, time, turns, without, with_figures in pairs:
        take_turns([without, with_figures], turns)
        bench.out.row(name, f"{without.median(time):.2f}", f"{with_figures.median(time):.2f}",
                      f"{ratio(with_figures, without, time) - 1:+.0%}")


def memory_section(bench: Bench, rounds: int) -> None:
    """Octets for each connection in the table."""
    bench.out.heading("Connections", "Most at once", "Octets for each")
    for name, capture in bench.kinds_of_connection().items():
        runs = sorted(bench.octets_each(capture) for _ in range(rounds))
        octets, held = runs[rounds // 2]
        bench.out.row(name, f"{held:,}", f"{octets:.0f}")
        for column, its_capture in bench.both().items():
            if its_capture is capture:
                bench.out.headlines[MEMORY][column] = f"{octets:.0f} octets"
    idle = bench.peak(bench.capture("flood", 1))[0]
    bench.out.paragraph(f"With one connection, the meter takes {idle / 2**20:.1f} MiB.")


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
        softflowd = next(program for program in programs if program.name == "softflowd")
        bench.out.headlines[SPEED][name] = f"{ratio(softflowd, meter, wall):.1f} times"
        bench.out.heading(name, "Wall, s", "CPU, s", "Wall / meter's", "Memory, MiB")
        for program in sorted(programs, key=lambda program: program.median(cpu)):
            sleeps = program is nfprobe  # so its wall time says little
            bench.out.row(program.name, "" if sleeps else f"{program.median(wall):.2f}",
                          f"{program.median(cpu):.2f}",
                          "" if sleeps else f"{ratio(program, meter, wall):.1f}",
                          f"{program.median(memory) / 2**20:.0f}")


def scaling_section(bench: Bench, rounds: int) -> None:
    """Ten times the input."""
    bench.out.heading("Ten times the", "Packets", "Time")
    tenth = bench.mix(20_000)
    for name, small, large in [("packets in each connection", tenth, bench.mix(20_000, 220)),
                               ("connections of the mix", tenth, bench.mix()),
                               ("SYNs of the flood", bench.flood(200_000), bench.flood())]:
        short, long = bench.meter(small), bench.meter(large)
        take_turns([short, long], rounds)
        bench.out.row(name, f"× {large.packets / small.packets:.1f}",
                      f"× {ratio(long, short, wall):.1f}")


def report_section(bench: Bench, rounds: int) -> None:
    """A report on stored records."""
    report_on_days(bench.folder, bench.shrink, bench.out, rounds)


def regression_section(bench: Bench, rounds: int) -> None:
    """Beside the previous release; not for the manual."""
    if not bench.released:
        bench.out.paragraph("Not run, for lack of the previous release.")
        return
    commands, running = (TCPBITS, bench.released), less(bench.start_up(rounds))
    bench.out.heading("What", "Now", "Before", "Change")
    for name, capture in bench.both().items():
        meters = [on_one_core(bench.meter(capture, command=each)) for each in commands]
        modules = [bench.module(capture, "the module", "--primitives", command=each)
                   for each in commands]
        for what, time, (now, before) in [("the meter on one core", cpu, meters),
                                          ("a running pmacctd with the module", running, modules)]:
            take_turns([now, before], rounds)
            bench.out.row(f"CPU seconds of {what}, {name}", f"{now.median(time):.2f}",
                          f"{before.median(time):.2f}", f"{ratio(now, before, time) - 1:+.1%}")
    for name, capture in bench.kinds_of_connection().items():
        new, old = (bench.octets_each(capture, each)[0] for each in commands)
        bench.out.row(f"Octets for each connection: {name}", f"{new:.0f}", f"{old:.0f}",
                      f"{new / old - 1:+.1%}")


def clickhouse_section(bench: Bench, rounds: int) -> None:
    """Ten million records through Kafka into ClickHouse."""
    load_and_ask(bench.folder, bench.shrink, bench.out, rounds)


# Each with its rounds. The other meters are slow, and far enough behind for noise not to matter.
SECTIONS: dict[str, tuple[Callable[[Bench, int], None], int]] = {
    "meter": (meter_section, 9), "json": (json_section, 5), "module": (module_section, 5),
    "services": (services_section, 3), "memory": (memory_section, 1),
    "others": (others_section, 1), "scaling": (scaling_section, 7),
    "report": (report_section, 3), "regression": (regression_section, 9),
    "clickhouse": (clickhouse_section, 5)}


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
    parser.add_argument("--released", metavar="PATH", help="the previous release's tcpbits command")
    parser.add_argument("--write", action="store_true",
                        help="also put the results into the manual and the README")
    options = parser.parse_intermixed_args()
    for name in set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {name}")
    if options.write and options.shrink > 1:
        parser.error("the manual's figures are for captures of full size")
    with tempfile.TemporaryDirectory() as folder, sink() as collector:
        bench = Bench(Path(folder), collector.getsockname()[1], options.shrink, options.released)
        measure(bench.meter(bench.capture("flood", 1)).command)  # brings it into the page cache
        for name in options.sections or SECTIONS:
            section, rounds = SECTIONS[name]
            rounds = options.rounds or rounds
            bench.out.section(name, str(section.__doc__).rstrip("."))
            bench.out.paragraph(f"`scripts/bench {name}`, {rounds} round{'s' * (rounds > 1)}:")
            section(bench, rounds)
    bench.out.readme_section()
    if options.write:
        bench.out.write_pages()


if __name__ == "__main__":
    main()
