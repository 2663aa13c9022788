"""Flags in a TOML file. Paths in it are relative to the file."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from .._base import InputError
from .._pipeline import OPTIONS, STARTS
from ..io import FORMAT_VERSION, MEDIAN, read_text, require_known_format, user_path
from . import units
from .flag_groups import MAPS, PRIOR_FILES, Flag
from .flags import COMMANDS, Command

Values = dict[str, Any]

_PATHS = ("inputs", "flat", "dark", "mask", "psf", "phase", "output", *PRIOR_FILES)
_NOT_SAVED = ("config", "candidates", "overwrite", "quiet", "threads", "workers", "scheduler")
_RIVALS = (
    {"wavelength", "energy", "spectrum"},
    {"distances", "distances_from_names", "source_to_object"},
    {"workers", "scheduler"},
)


def merged(command: Command, given: Values) -> Values:
    """Lay the command line's values over those of its --config."""
    if "config" not in given:
        return given
    path = Path(given["config"])
    try:
        table = tomllib.loads(read_text(path, legacy=False))
        values = _from_table(command, table)
    except FileNotFoundError:
        raise FileNotFoundError(f"{path} does not exist") from None
    except ValueError as error:
        escaped = "\\" in str(error) or "hex" in str(error)
        hint = "; put a path with backslashes in single quotes" if escaped else ""
        raise InputError(f"{path}: {error}{hint}") from None
    for rivals in _RIVALS:
        if rivals & given.keys():
            values = {key: value for key, value in values.items() if key not in rivals}
    return {**_with_paths_under(path.parent, values), **given}


def names_a_file(text: str) -> bool:
    """Tell whether a value is a file's name, for a flag that also takes a word or a number."""
    return text not in STARTS and not units.is_number(text)


def names_waves(text: str) -> bool:
    """Tell whether the value of --illumination is a file's name."""
    return units.tidy(text) not in OPTIONS["illumination"].words


def is_offsets_file(text: str) -> bool:
    """Tell a file's name from pairs of numbers, also from mistyped ones."""
    return not units.is_number(text.strip("[( ")[:1] + "0") or Path(text).suffix[1:].isalpha()


def as_toml(values: Values) -> str:
    absolute = _with_paths_under(Path.cwd(), values)
    kept = {key.replace("_", "-"): v for key, v in absolute.items() if key not in _NOT_SAVED}
    text = tomli_w.dumps({"format-version": FORMAT_VERSION, **kept})
    return text.encode(errors="replace").decode()


def describes(path: Path, values: Values) -> bool:
    """Tell whether a file is this run's --config, and says all that the run's own file would."""
    if "config" not in values or not (path.exists() and path.samefile(values["config"])):
        return False
    alone = merged(COMMANDS["batch"], {"config": values["config"]})
    return tomllib.loads(as_toml(alone)) == tomllib.loads(as_toml(values))


def _from_table(command: Command, table: Values) -> Values:
    flags = {**command.flags, "inputs": Flag("inputs", "FILE...", "")}
    values: Values = {}
    for name, value in table.items():
        key = name.strip().lower().replace("-", "_")
        if key == "format_version":
            require_known_format(value, "it")
        elif key not in flags or key == "config":
            close = difflib.get_close_matches(key, flags, 1)
            advice = f"; did you mean {flags[close[0]].name}?" if close else ""
            raise InputError(f"{name} is not a flag of this command{advice}")
        elif key in values:
            raise InputError(f"{name} is given twice")
        else:
            values[key] = _as_typed(flags[key], value)
    return {key: value for key, value in values.items() if value is not False}


def _as_typed(flag: Flag, value: Any) -> Any:
    """Turn a TOML value into what the parser would have made of it on the command line."""
    if not flag.value or isinstance(value, bool):
        if flag.value.startswith("[") and value is True:
            return ""
        if bool(flag.value) == isinstance(value, bool):
            raise InputError(f"{flag.name} is {value!r}; expected {flag.value or 'true or false'}")
        return value
    items = value if isinstance(value, list) else [value]
    if isinstance(value, dict) or not items:
        raise InputError(f"{flag.name} is {value!r}; expected {flag.value}")
    if flag.name == "inputs" or flag.value.endswith("+"):
        return [str(item) for item in items]
    if flag.value.endswith("..."):
        groups = items if all(isinstance(item, list) for item in items) else [items]
        return [[str(item) for item in group] for group in groups]
    if flag.value == "LOW:HIGH" and len(items) == 2:
        items = [items]
    return ", ".join(
        ":".join(map(str, item)) if isinstance(item, list) else str(item) for item in items
    )


def _with_paths_under(folder: Path, values: Values) -> Values:
    def under(value: Any) -> Any:
        if isinstance(value, list):
            return [under(item) for item in value]
        return (
            value
            if value == MEDIAN and not (folder / value).exists()
            else str(folder / user_path(value))
        )

    def is_path(key: str, value: Any) -> bool:
        if key == "offsets":
            return is_offsets_file(value)
        if key == "illumination":
            return names_waves(value)
        return key in _PATHS or (key in (*MAPS, "start") and names_a_file(value))

    return {key: under(value) if is_path(key, value) else value for key, value in values.items()}
