"""The commands and their parser. Values stay text here, as they are in a settings file."""

import argparse
from dataclasses import dataclass
from typing import Any, NoReturn

from .._version import __version__
from . import flag_groups as groups
from .flag_groups import Flag


@dataclass(frozen=True)
class Command:
    summary: str
    example: str
    inputs: str | None  # the help of the positional arguments
    groups: dict[str, list[Flag]]

    @property
    def flags(self) -> dict[str, Flag]:
        return {flag.key: flag for group in self.groups.values() for flag in group}


_FIRST = ("wavelength", "pixel-size", "distances", "output", "flat", "object")


def _solving(
    geometry: list[Flag], reading: list[Flag], output: list[Flag]
) -> dict[str, list[Flag]]:
    by_title = {
        "geometry": groups.OPTICS + geometry + groups.GEOMETRY_FIT,
        "output": groups.RUNNING + groups.PRODUCTS + output,
        "reading": groups.READING + reading,
        "detector": groups.CALIBRATION + groups.NOISE + groups.CLEANING,
        "object": groups.MATERIAL + groups.PRIOR_CHOICE,
        "solver": groups.SOLVER,
    }
    named = {flag.name: flag for group in by_title.values() for flag in group}
    rest = {title: [f for f in group if f.name not in _FIRST] for title, group in by_title.items()}
    return {"what most people need": [named[name] for name in _FIRST], **rest}


_BENCH = "--wavelength 638nm --pixel-size 0.835um"
_PLANES = "Images, stacks, folders or patterns, with one image for each distance."
COMMANDS = {
    "reconstruct": Command(
        "Recover amplitude and phase from holograms at one or more distances.",
        f"holograms/ {_BENCH} --distances 0.65,0.73mm \\\n"
        "      --flat empty.tif --object phase -o result.h5",
        _PLANES,
        _solving(groups.FROM_NAMES, groups.KEEP_ORDER, groups.PREVIEW),
    ),
    "batch": Command(
        "Reconstruct a series of frames. The same command, run again, resumes.",
        f"'near_*.tif' 'far_*.tif' {_BENCH} --distances 0.65,0.73mm -o series",
        "One array of (frames, planes, rows, columns), or a stack, folder or pattern for each "
        "distance.",
        _solving([], [], groups.SERIES),
    ),
    "focus": Command(
        "Find the distance to the object. Of several planes, only the spacing need be known.",
        f"hologram.tif {_BENCH} -o focus.png",
        _PLANES,
        {
            "geometry": groups.SEARCH + groups.OPTICS + groups.FROM_NAMES + groups.REGISTER,
            "object": groups.MATERIAL,
            "output": groups.RUNNING,
            "reading": groups.READING + groups.KEEP_ORDER + groups.CALIBRATION,
        },
    ),
    "refocus": Command(
        "Look through the depth of one hologram, and find where each part of it is sharpest.",
        f"hologram.tif {_BENCH} --distances 1:4:0.05mm -o stack.ome.tif",
        "One hologram.",
        {
            "geometry": groups.DEPTHS,
            "output": groups.RUNNING,
            "reading": groups.READING + groups.CALIBRATION,
        },
    ),
    "simulate": Command(
        "Compute the holograms of an object, as TIFF or NPY.",
        f"{_BENCH} --distances 0.1,0.2mm --photons 100 -o holograms.tif",
        "The object's amplitude or complex field (default: a resolution chart).",
        {
            "geometry": groups.OPTICS,
            "object": groups.SCENE,
            "detector": groups.NOISE,
            "output": groups.RUNNING,
        },
    ),
    "demo": Command(
        "Reconstruct noisy, simulated holograms, and draw the projection beside the prox.",
        "-o demo.png",
        None,
        {"output": groups.DESTINATION},
    ),
    "paper": Command(
        "Redraw the experiments of Soulez et al. (2016).",
        "-o figures",
        None,
        {"output": groups.DESTINATION + groups.QUICK},
    ),
    "info": Command("Show the version, the SIMD level, the threads and FFTW.", "", None, {}),
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"phaseprox: {message} (see `{self.prog} --help`)\n")


def parser() -> Parser:
    top = Parser(prog="phaseprox", description="Phase retrieval from noisy intensity images.")
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, command in COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.summary,
            description=f"{command.summary}\n\nexample:\n  phaseprox {name} {command.example}",
            usage=f"phaseprox {name} {'[INPUT ...] ' if command.inputs else ''}[flags]",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
            add_help=False,
        )
        if command.inputs:
            own.add_argument("inputs", nargs="*", metavar="INPUT", help=command.inputs)
        for title, flags in command.groups.items():
            group = own.add_argument_group(title)
            for flag in flags:
                names = ["-o", "--output"] if flag.name == "output" else [f"--{flag.name}"]
                group.add_argument(*names, help=flag.help.replace("%", "%%"), **_manner(flag))
        other = own.add_argument_group("help")
        other.add_argument("-h", "--help", action="help", help="Show this text.")
        other.add_argument("--debug", action="store_true", help="Show an error's traceback.")
    return top


def _manner(flag: Flag) -> dict[str, Any]:
    if not flag.value:
        return {"action": "store_true"}
    if flag.value.endswith("..."):
        return {"nargs": "+", "action": "append", "metavar": flag.value.rstrip(".")}
    if flag.value.endswith("+"):
        return {"action": "append", "metavar": flag.value.rstrip("+")}
    if flag.value.startswith("["):
        return {"nargs": "?", "const": "", "metavar": flag.value.strip("[]")}
    return {"metavar": flag.value}
