"""The command `phaseprox demo`, which draws the projection beside the prox and the defaults."""

from ..._paper import snr, trace
from ..._pictures import gallery
from ..._pipeline import reconstruct
from ..._simulation import simulate, usaf_chart
from ...io import drafts
from ...optics import Setup
from ...terms import Gaussian, Projection
from ..config import Values
from ..console import Console
from ..files import output_path, require_writable


def run(values: Values, console: Console) -> None:
    picture = output_path(values, "phaseprox-demo.png")
    # Under the default name it is always the same picture, so nothing can be lost.
    require_writable([picture], [], values if "output" in values else {"overwrite": True})
    truth = usaf_chart((512, 512))
    setup = Setup(633e-9, 5.3e-6, [0.01, 0.02], padding=0)
    holograms = simulate(truth, setup, noise=Gaussian(0.3))
    console.say("Two holograms of a resolution chart, at 1 and 2 cm, with noise of sigma = 0.3:")
    fields = {
        "Projection, best iteration": trace(holograms, setup, truth, Projection()).best_field,
        "Prox, no prior": reconstruct(holograms, setup, noise=Gaussian(0.3), priors=[]).field,
        "Prox, defaults": reconstruct(holograms, setup).field,
    }
    images = {"Hologram at 1 cm": holograms[0].clip(0) ** 0.5}
    for name, field in fields.items():
        console.say(f"  {name:28}{snr(truth, field):5.1f} dB")
        images[f"{name}: {snr(truth, field):.1f} dB"] = abs(field)
    picture.parent.mkdir(parents=True, exist_ok=True)
    with drafts(picture) as (draft,):
        gallery(draft, images, columns=4, high=1.4)
    console.say(f"The pictures are in {picture}.")
