#!/usr/bin/env python3
"""Records scenes of the lab. It needs root, and is best run when the machine is idle."""

import argparse
import os
from pathlib import Path

import catalogue
from causes import CAUSES
from lab import record

SCENES = catalogue.SCENES | CAUSES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="+", choices=SCENES, metavar="SCENE",
                        help=f"any of {', '.join(SCENES)}")
    parser.add_argument("--into", type=Path, default=Path(__file__).with_name("recordings"),
                        metavar="FOLDER", help="by default, recordings/ beside this file")
    options = parser.parse_args()
    if os.geteuid() != 0:
        parser.error("network namespaces need root")
    options.into.mkdir(parents=True, exist_ok=True)
    for name in options.scenes:
        for family in SCENES[name].families:
            capture = options.into / f"{name}-ipv{family}.pcap"
            record(SCENES[name], family, capture)
            print(capture)


if __name__ == "__main__":
    main()
