"""The projection beside the prox, and both beside the defaults."""

from collections.abc import Callable
from pathlib import Path

from .._optics.setup import Setup
from .._plotting import gallery
from .._reconstruction.reconstructor import reconstruct
from .._terms.noise import Gaussian, Projection
from .chart import usaf_chart
from .scores import snr
from .simulate import simulate
from .trace import trace


def demo(picture: Path, say: Callable[[str], None]) -> None:
    truth = usaf_chart((512, 512))
    setup = Setup(633e-9, 5.3e-6, [0.01, 0.02], padding=0)
    holograms = simulate(truth, setup, noise=Gaussian(0.3))
    say("Two holograms of a resolution chart, at 1 and 2 cm, with noise of sigma = 0.3:")
    fields = {
        "Projection, best iteration": trace(holograms, setup, truth, Projection()).best_field,
        "Prox, no prior": reconstruct(holograms, setup, noise=Gaussian(0.3), priors=[]).field,
        "Prox, defaults": reconstruct(holograms, setup).field,
    }
    images = {"Hologram at 1 cm": holograms[0].clip(0) ** 0.5}
    for name, field in fields.items():
        say(f"  {name:28}{snr(truth, field):5.1f} dB")
        images[f"{name}: {snr(truth, field):.1f} dB"] = abs(field)
    gallery(picture, images, columns=4, high=1.4)
