"""Runs the benchmarks that are named as arguments, or else all, and prints their tables."""

import argparse
import importlib
import os
from pathlib import Path

import peer
from phaseprox_ext._cli import main as phaseprox
from timing import THREADS

SECTIONS = (
    "side_by_side",
    "frames",
    "operators",
    "back_end",
    "iterations",
    "sizes",
    "resources",
    "quality",
    "scans",
    "cone_beam",
    "instruments",
    "ablation",
    "batches",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--pictures", type=Path, help="a folder for the plots")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}")
    phaseprox(["info"])
    print(
        f"{'cores':10} {os.cpu_count()}, of which {THREADS} are used\n{'peer':10} {peer.describe()}"
    )
    for name in arguments.sections or SECTIONS:
        print(f"\n## {name}\n", flush=True)
        importlib.import_module(name).run(arguments.pictures)


if __name__ == "__main__":
    main()
