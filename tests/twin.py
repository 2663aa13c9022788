"""The method in plain NumPy, sharing no code with the package, and objects to try it on."""

import subprocess
import sys
import textwrap

import h5py
import numpy as np
from scipy import ndimage

WAVELENGTH, PIXEL = 633e-9, 5.3e-6
X_RAYS = {"wavelength": 1e-10, "pixel": 1e-7}


def modulus(kind, r, d, alpha, weight=1.0, background=0.0):
    """By bisection on the objective's slope."""
    if kind == "projection":
        return (1 - alpha) * r + alpha * np.sqrt(np.maximum(d, 0))
    low, high = np.zeros(np.broadcast(r, d).shape), r + np.sqrt(np.abs(d)) + 1
    for _ in range(70):
        rho = (low + high) / 2
        if kind == "gaussian":
            slope = 4 * alpha * weight * (rho**2 - d) * rho
        else:
            slope = 2 * alpha * weight * rho * (1 - d / (rho**2 + background))
        below = slope + rho - r < 0
        low, high = np.where(below, rho, low), np.where(below, high, rho)
    return high


def block_sums(values, block):
    split = [
        n for length, size in zip(values.shape, block, strict=True) for n in (length // size, size)
    ]
    return values.reshape(split).sum(axis=tuple(range(1, len(split), 2)))


def prox(kind, x, d, alpha, block=None, mask=True, **model):
    block = block or (1,) * x.ndim
    r = np.sqrt(block_sums(np.abs(x.astype(complex)) ** 2, block))
    factor = np.where(mask, modulus(kind, r, d, alpha, **model) / np.maximum(r, 1e-300), 1)
    return x * np.kron(factor, np.ones(block))


def transfer(shape, z, kind="fresnel", wavelength=WAVELENGTH, pixel=PIXEL, shift=(0, 0)):
    fy, fx = np.ix_(*(np.fft.fftfreq(n) for n in shape))
    f2 = (fy**2 + fx**2) / pixel**2
    ramp = np.exp(-2j * np.pi * (fy * shift[0] + fx * shift[1]))
    if kind == "fresnel":
        return np.exp(-1j * np.pi * wavelength * z * f2) * ramp
    axial = np.sqrt(np.maximum(wavelength**-2 - f2, 0))
    return np.exp(2j * np.pi * z * (axial - 1 / wavelength)) * (axial > 0) * ramp


def propagate(x, z, kind="fresnel", **optics):
    return np.fft.ifft2(np.fft.fft2(x) * transfer(x.shape, z, kind, **optics))


def holograms(field, distances, shifts=None, **optics):
    """With the field continued from its edge, so that nothing wraps around."""
    margin = max(field.shape) // 2
    wide = np.pad(field, margin, mode="edge")
    shifts = shifts or [(0, 0)] * len(distances)
    waves = [propagate(wide, z, shift=s, **optics) for z, s in zip(distances, shifts, strict=True)]
    return np.abs(np.array(waves)[:, margin:-margin, margin:-margin]) ** 2


def x_ray_counts(field, distances, photons):
    return np.random.default_rng(0).poisson(photons * holograms(field, distances, **X_RAYS))


def far_field(x):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x), norm="ortho"))


def from_far_field(x):
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(x), norm="ortho"))


def random_field(shape, seed=0, dtype=complex):
    random = np.random.default_rng(seed)
    return (random.normal(size=shape) + 1j * random.normal(size=shape)).astype(dtype)


def boxes(size=128, seed=0):
    """1 inside a dozen rectangles, away from the edge."""
    random, image = np.random.default_rng(seed), np.zeros((size, size))
    for top, left in random.integers(size // 6, size - size // 4, (12, 2)):
        height, width = random.integers(2, size // 8, 2)
        image[top : top + height, left : left + width] = 1
    return image


def balls(size=160, seed=0):
    """The thickness of a few spheres, at most 1."""
    random, (y, x) = np.random.default_rng(seed), np.mgrid[:size, :size]
    image = np.zeros((size, size))
    for cy, cx, radius in random.uniform((0.25, 0.25, 0.04), (0.75, 0.75, 0.12), (6, 3)) * size:
        image += np.sqrt(np.maximum(radius**2 - (y - cy) ** 2 - (x - cx) ** 2, 0))
    return image / image.max()


def rod(size=160):
    """The thickness of a cylinder that crosses the frame, at most 1."""
    return np.tile(
        np.sqrt((1 - ((np.arange(size) - 0.47 * size) / (0.3 * size)) ** 2).clip(0)), (size, 1)
    )


def texture(size=128, seed=0, grain=2.0):
    image = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size, size)), grain)
    fade = np.minimum(1, np.hanning(size) * 5)
    return image / image.std() * np.outer(fade, fade)


def noisy(clean, sigma, seed=1):
    return (clean + np.random.default_rng(seed).normal(0, sigma, clean.shape)).astype(np.float32)


def snr(truth, field):
    """In dB, after the one complex factor that intensities cannot fix."""
    fitted = field * np.vdot(field, truth) / np.vdot(field, field)
    return 20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(truth - fitted))


def phase_snr(truth, phase):
    return 10 * np.log10(truth.var() / (phase - truth).var())


def python(code, **options):
    """The output of a new interpreter."""
    words = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def nxtomo(path, frames, keys, **quantities):
    """`quantities` are pairs of a value and its unit, with __ for each slash of their paths."""
    with h5py.File(path, "w") as file:
        entry = file.create_group("entry")
        entry.attrs["NX_class"] = "NXentry"
        entry["instrument/detector/data"], entry["instrument/detector/image_key"] = frames, keys
        for name, (value, unit) in quantities.items():
            stored = entry.create_dataset(name.replace("__", "/"), data=value)
            stored.attrs.update({"units": unit} if unit else {})
    return path


def turning_cylinder(angles, size=160, rows=64):
    """A slice of a cylinder with a hole, and its projections' thickness in pixels."""
    discs = (1, 0.33 * size, 0), (-1, 0.09 * size, 0.12 * size)  # sign, radius, from the axis
    x = np.arange(size) - size // 2
    section = sum(s * (np.hypot(x[:, None], x - off) < r) for s, r, off in discs)
    cosines = np.cos(np.radians(angles))[:, None]
    chords = sum(2 * s * np.sqrt((r**2 - (x - off * cosines) ** 2).clip(0)) for s, r, off in discs)
    return section, chords[:, None].repeat(rows, 1)


CONE = {"wavelength": 7e-11, "pixel_size": 8e-6, "source_to_detector": 1.0}
CONE["source_to_object"] = [0.02, 0.021, 0.0245, 0.031]


def porous_ball(y, x, radius):
    """The phase of a ball with pores, 2 rad through its middle, at places in the finest pixels."""
    pores = [(-0.4, 0.1, 9), (0.3, -0.35, 6), (0.2, 0.4, 4), (-0.1, -0.3, 3)]
    balls = [(1, 0, 0, radius), *((-1, a * radius, b * radius, r) for a, b, r in pores)]
    chords = (s * np.sqrt((r**2 - (y - a) ** 2 - (x - b) ** 2).clip(0)) for s, a, b, r in balls)
    return -2 / radius * sum(chords)


def stripes(contrast, side=96, seed=0):
    """The wave of two mirrors' crossed stripes at the detector, on the grid of `cone_scene`."""
    lines = np.random.default_rng(seed).normal(size=(2, 2, 4 * side))
    lines = ndimage.gaussian_filter1d(lines, 7, mode="wrap")
    lines = (lines - lines.mean(axis=-1, keepdims=True)) / lines.std(axis=-1, keepdims=True)
    return np.exp(contrast / 8**0.5 * np.add.outer(*(lines[0] + 1j * lines[1])))


def cone_scene(radius, side=96, moved=((0, 0),) * 4, seed=0, blur=None, beam=None):
    """Counts of that ball at δ/β 200, drawn anew at each magnification, and its phase.

    `beam` is the wave at the detector. With the radius 0, the counts are flats.
    """
    y, x = (np.mgrid[: 4 * side, : 4 * side] + 0.5) / 2 - side  # twice as fine, and twice as wide
    seen, sources, images = slice(side // 2, 3 * side // 2), CONE["source_to_object"], []

    def binned(image):
        return image.reshape(2 * side, 2, 2 * side, 2).mean(axis=(1, 3))

    def phase(y, x):
        return porous_ball(y, x, radius) if radius else 0 * y

    for z, (down, right) in zip(sources, moved, strict=True):
        zoom = z / sources[0]
        wave = np.exp((1j + 1 / 200) * phase(y * zoom - down, x * zoom - right))
        f2 = np.add.outer(*[np.fft.fftfreq(4 * side, CONE["pixel_size"] * z / 2) ** 2] * 2)
        chirp = np.exp(-1j * np.pi * CONE["wavelength"] * z * (1 - z) * f2)
        if beam is not None:
            wave *= np.fft.ifft2(np.fft.fft2(beam) / chirp)
        image = binned(np.abs(np.fft.ifft2(np.fft.fft2(wave) * chirp)) ** 2)
        images.append((image if blur is None else blur(image))[seen, seen])
    counts = np.random.default_rng(seed).poisson(5000 * np.array(images))
    return counts, binned(phase(y, x))[seen, seen]
