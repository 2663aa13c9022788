"""The files' encoding, for the commands that run no reconstruction to test a tag with."""

from typing import Any

from .._base import notice
from .config import Values
from .console import Console
from .files import Inputs
from .option_flags import options_from


def gamma_of(inputs: Inputs, values: Values, console: Console) -> dict[str, Any]:
    """Return the option `gamma`, if the flag or the files' tag gives it."""
    if tag := inputs.gamma_tag(values):
        text = f"The files are tagged with the gamma {tag}, and were decoded (off: `gamma=1`)."
        console.warn(notice("gamma", text))
        return {"gamma": tag}
    if "gamma" in values:
        return {"gamma": options_from({"gamma": values["gamma"]}, inputs.headers.reading)["gamma"]}
    return {}
