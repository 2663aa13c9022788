"""The command `phaseprox paper`."""

from ..._paper import Paper
from ...io import write_text
from ..config import Values
from ..console import Console
from ..files import output_path


def run(values: Values, console: Console) -> None:
    folder = output_path(values, "phaseprox-paper")
    if folder.is_dir() and any(folder.iterdir()) and "overwrite" not in values:
        raise FileExistsError(f"{folder} is not empty; pass --overwrite to draw into it")
    folder.mkdir(parents=True, exist_ok=True)
    table = Paper(folder, quick="quick" in values).run(console.say)
    write_text(folder / "table.md", table)
    console.say(f"\n{table}\nThe figures and this table are in {folder}.")
