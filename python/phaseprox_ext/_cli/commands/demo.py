"""`phaseprox demo`"""

from ..._experiments.demo import demo
from ...io._atomic import drafts
from ..config import Values
from ..console import Console
from ..files import output_path, require_writable


def run(values: Values, console: Console) -> None:
    picture = output_path(values, "phaseprox-demo.png")
    # Under the default name it is always the same picture, so nothing can be lost.
    require_writable([picture], [], values if "output" in values else {"overwrite": True})
    picture.parent.mkdir(parents=True, exist_ok=True)
    with drafts(picture) as (draft,):
        demo(draft, console.say)
    console.say(f"The pictures are in {picture}.")
