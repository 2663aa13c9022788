"""One picture of a whole series, in which a bad stretch shows at a glance."""

import numpy as np

from .._base import Array, frames_text
from ..io import drafts, open_file
from .folder import Folder
from .frame_datasets import uncached
from .ledger import Ledger

_MOST_LINES = 1024  # of the sinogram; the picture has fewer


def draw_overview(folder: Folder, ledger: Ledger) -> None:
    if not (good := ledger.done).size:
        return
    from .._pictures import Page  # slow to load, and a worker never needs it

    with open_file(folder.result) as file:
        images = uncached(file, "unwrapped_phase" if "unwrapped_phase" in file else "field")
        count, rows, cols = images.shape
        offsets = file["offsets"][()] if "offsets" in file else None
        height = int(np.clip(Page.WIDTH * rows / cols, 240, 512))
        page = Page(height, columns=3, rows=2 if offsets is None else 3)
        for panel, frame in enumerate(good[[0, len(good) // 2, -1]]):
            shown = page.image(panel, f"Phase (rad) of frame {frame}", _phase(images[frame]))
        page.scale_bar(shown, cols * file.attrs["pixel_size"])
        lines = np.linspace(0, count - 1, min(count, _MOST_LINES)).round().astype(int)
        sinogram = _phase(np.array([images[frame, rows // 2] for frame in lines]))
    page.image(3, f"Row {rows // 2}, from frame 0 down to {count - 1}", sinogram, stretch=True)
    cost, suspects = ledger.columns["cost"], list(ledger.codes("frame_doubts"))
    misfits = cost[:, -1] if cost.size else ledger.columns["misfit"]
    if np.isfinite(misfits).any():
        misfits = np.where(np.isfinite(ledger.columns["misfit"]), ledger.columns["misfit"], misfits)
        axes = page.curve(4, "Misfit per pixel by frame", misfits, first=0)
    else:
        axes = page.curve(
            4,
            "Mean phase of that row by frame",
            np.interp(range(count), lines, sinogram.mean(axis=1)),
            first=0,
        )
    page.mark(axes, suspects)
    flux, level = ledger.columns["flux"], ledger.columns["mean_intensity"]
    known = np.isfinite(flux).any()
    page.curve(
        5,
        "Flux over the flat's by frame" if known else "Mean intensity by frame",
        flux if known else level,
        first=0,
    )
    if offsets is not None:
        page.curve(6, "Each plane's shift down (pixels) by frame", offsets[..., 0], first=0)
        page.curve(7, "Each plane's shift right (pixels) by frame", offsets[..., 1], first=0)
    remarks = [f"{len(ledger.errors)} frames failed, and show as gaps."] if ledger.errors else []
    remarks += [f"Suspect, and marked in red: {frames_text(suspects)}."] if suspects else []
    page.footnote(" ".join(remarks))
    with drafts(folder.overview) as (draft,):
        page.save(draft)


def _phase(values: Array) -> Array:
    return np.angle(values) if np.iscomplexobj(values) else values
