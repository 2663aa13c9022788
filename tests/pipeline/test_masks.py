"""An object that is lit through known masks."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import phaseprox_ext as pp
import twin

pytestmark = pytest.mark.may_doubt

SIDE, COUNT, DISTANCE = 64, 6, 2e-3
SETUP = pp.Setup(twin.WAVELENGTH, twin.PIXEL, [DISTANCE] * COUNT, propagator="fresnel", padding=0)
RANDOM = np.random.default_rng(0)


def grain(size, *many):
    white = RANDOM.normal(size=(*many, SIDE, SIDE))
    image = ndimage.gaussian_filter(white, size, mode="wrap", axes=(-2, -1))
    return image / image.std()


TRUTH = 0.8 * np.exp(0.1 * grain(2) + 0.5j * grain(3) + 0.6j * grain(10))
MASKS = np.exp(1j * grain(1.2, COUNT))
GREY = MASKS * (0.55 + 0.45 * np.tanh(2 * grain(2, COUNT)))
GREY /= np.sqrt(np.mean(np.abs(GREY[0]) ** 2))


def images(waves, distance=DISTANCE):
    return np.array([np.abs(twin.propagate(wave, distance)) ** 2 for wave in waves])


def counts(waves):
    return np.random.default_rng(1).poisson(3000 * images(waves))


def doubts(result):
    return [note.code for note in result.notes if note.doubt]


@pytest.mark.parametrize("relaxation", [1.0, 1.4])
@pytest.mark.parametrize("kind", ["gaussian", "poisson"])
def test_the_engine_is_ppxa_with_a_weighted_mean(kind, relaxation):
    data, start = images(GREY * TRUTH), np.ones((SIDE, SIDE))
    waves = np.array([twin.propagate(mask, DISTANCE) for mask in GREY])
    for _ in range(5):
        fitted = twin.prox(kind, waves, data, 0.3)
        back = [twin.propagate(wave, -DISTANCE) for wave in 2 * fitted - waves]
        mean = np.sum(GREY.conj() * back, axis=0) / np.sum(np.abs(GREY) ** 2, axis=0)
        waves += relaxation * ([twin.propagate(mask * mean, DISTANCE) for mask in GREY] - fitted)

    noise = pp.Gaussian(1) if kind == "gaussian" else pp.Poisson()
    steps = {"alpha": 0.3, "iterations": 5, "relaxation": relaxation, "start": start}
    result = pp.reconstruct(
        data, SETUP, illumination=GREY, noise=noise, priors=[], dtype=complex, **steps
    )
    assert_allclose(result.field, mean, atol=1e-8)


@pytest.mark.parametrize("masks", [MASKS, GREY, MASKS * np.linspace(1, 2, COUNT)[:, None, None]])
def test_the_defaults_find_an_object_that_fills_the_frame(masks):
    result = pp.reconstruct(counts(masks * TRUTH), SETUP, illumination=masks)
    assert twin.snr(TRUTH, result.field) > 33
    assert doubts(result) == []
    assert_allclose(result.illumination, masks)


@pytest.mark.parametrize("flat", ["none", "even", "through the masks"])
@pytest.mark.parametrize("masks", [3 * MASKS, 3 * MASKS**0.1], ids=["strong", "mild"])
def test_the_amplitude_is_a_transmission_whatever_the_flat_shows(masks, flat):
    flats = {"none": None, "even": 7.0, "through the masks": 7 * images(masks)[:, None]}
    data = images(masks * TRUTH) * (1 if flat == "none" else 7)
    result = pp.reconstruct(
        data, SETUP, illumination=masks, flat=flats[flat], noise=pp.Gaussian(0.05)
    )
    assert result.amplitude.mean() == pytest.approx(np.abs(TRUTH).mean(), rel=0.03)


def test_masks_in_the_wrong_order_are_doubted():
    result = pp.reconstruct(counts(MASKS * TRUTH), SETUP, illumination=MASKS[::-1])
    assert "poor-fit" in doubts(result)


def test_offsets_move_the_object_through_one_diffuser():
    offsets = [(0, 0), (5, 1), (-3, 6), (8, -7), (-6, -4), (2, -9)]
    data = counts([MASKS[0] * np.roll(TRUTH, shift, (0, 1)) for shift in offsets])
    result = pp.reconstruct(data, replace(SETUP, offsets=offsets), illumination=MASKS[0])
    assert twin.snr(TRUTH, result.field) > 30


def test_coded_diffraction_patterns_in_the_far_field():
    masks = np.exp(2j * np.pi * RANDOM.random((COUNT, SIDE, SIDE)))
    data = np.abs([twin.far_field(mask * TRUTH) for mask in masks]) ** 2
    setup = replace(SETUP, propagator="fraunhofer")
    result = pp.reconstruct(twin.noisy(data, 0.01), setup, illumination=masks)
    assert twin.snr(TRUTH, result.field) > 30


def test_frequencies_that_miss_the_detector_do_not_pull_on_the_object():
    masks = np.exp(2j * np.pi * RANDOM.random((COUNT, SIDE, SIDE)))
    setup = pp.Setup(twin.WAVELENGTH, 0.4e-6, [1e-5] * COUNT, padding=0)  # some are evanescent
    waves = (twin.propagate(mask * TRUTH, 1e-5, "angular", pixel=0.4e-6) for mask in masks)
    options = {"priors": [], "start": TRUTH, "iterations": 20, "noise": pp.Gaussian(0.01)}
    result = pp.reconstruct(
        [np.abs(wave) ** 2 for wave in waves], setup, illumination=masks, **options
    )
    assert twin.snr(TRUTH, result.field) > 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"illumination": MASKS[:4]}, r"shape \(4, 64, 64\); expected \(64, 64\) or \(6, 64, 64\)"),
        ({"illumination": MASKS[0, 1:]}, r"expected \(64, 64\)"),
        ({"illumination": MASKS * np.nan}, r"not finite.* \(6, 64, 64\)"),
        ({"illumination": MASKS * 0}, "is 0 in the whole of a plane"),
        ({"illumination": MASKS, "algorithm": "ctf"}, "a direct method"),
        ({"illumination": MASKS, "algorithm": "gs"}, "takes no illumination"),
        ({"illumination": MASKS, "register": True}, "resemble each other"),
    ],
)
def test_bad_masks_are_refused(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.Reconstructor(SETUP, (SIDE, SIDE), **options)


def test_the_command_reads_masks_and_saves_their_path(command):
    np.save("planes.npy", data := counts(MASKS * TRUTH))
    np.save("frames.npy", [data] * 2)
    np.save("Masks.npy", MASKS.astype("c8"))
    flags = ["--wavelength=633nm", "--pixel-size=5.3um", "--distances=2,2,2,2,2,2mm", "--padding=0"]
    flags += ["--propagator=fresnel", "--illumination"]
    assert command("reconstruct", "planes.npy", *flags, "Masks.npy", "-o", "one.h5")[0] == 0
    assert command("batch", "frames.npy", *flags, "Masks.npy", "-o", "all")[0] == 0
    for result in (pp.io.load("one.h5"), pp.io.load("all", 1)):
        assert twin.snr(TRUTH, result.field) > 33
    saved = tomllib.loads(Path("one_settings.toml").read_text())
    assert Path(saved["illumination"]) == Path("Masks.npy").resolve()
    status, _, errors = command("reconstruct", "planes.npy", *flags, "retreive", "-o", "two.h5")
    assert (status, "retrieve, or a file" in errors) == (1, True)


@pytest.mark.parametrize("priors", [[], [pp.AmplitudeBounds(0, 2)]])
def test_smoothness_ends_at_the_same_object_under_an_even_mask(priors):
    setup = replace(SETUP, distances=[1e-3, 2e-3, 3.5e-3])
    data = twin.noisy(pp.simulate(TRUTH / 0.8, setup), 0.05)
    options = {"priors": [*priors, pp.Smoothness(30, 0.1, 2)], "noise": pp.Gaussian(0.05)}
    options |= {"start": TRUTH / 0.8, "iterations": 300, "flux": "keep", "envelope": None}
    options |= {"object": "complex", "flatten": False}
    plain = pp.reconstruct(data, setup, **options)
    lit = pp.reconstruct(data, setup, illumination=np.ones((SIDE, SIDE)), **options)
    assert twin.snr(plain.field, lit.field) > twin.snr(TRUTH, lit.field) + 15


def test_the_back_propagation_of_a_clear_object_undoes_the_masks():
    options = {"start": "backpropagation", "priors": [], "iterations": 1, "alpha": 1e-9}
    result = pp.reconstruct(images(GREY), SETUP, illumination=GREY, noise=pp.Poisson(), **options)
    assert_allclose(result.field, 1, atol=1e-3)
