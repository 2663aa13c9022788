"""Darks of several exposure times, a monitor against the air, and saturated pixels."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin
from scan_files import LEVELS, ONE, QUICK, SHAPE, transmissions

X_RAYS = pp.Setup(1e-10, 1e-7, [1e-3])
DIRECT = {"algorithm": "paganin", "delta_beta": 100}
BALL = -6 * np.sqrt((1 - ((np.mgrid[:128, :128] - 64.0) ** 2).sum(axis=0) / 38**2).clip(0))
(LIGHT,) = twin.holograms(np.exp((1j + 0.01) * BALL), [1e-3], wavelength=1e-10, pixel=1e-7)


def doubts(notes):
    return {note.code for note in notes if note.doubt}


def exposed(darks, flats, projections):
    """A scan whose camera has an offset and a strong, uneven dark current."""
    seconds = np.array([*darks, *flats, *projections])
    light = np.r_[np.zeros(len(darks)), np.ones(len(flats)), LEVELS]
    current = 400 + 100 * np.cos(np.arange(SHAPE[1]) / 9) * np.ones(SHAPE)
    frames = [
        100 + time * (current + 1000 * share) for time, share in zip(seconds, light, strict=True)
    ]
    keys = np.repeat([2, 1, 0], [len(darks), len(flats), len(projections)])
    return twin.nxtomo("a.nx", frames, keys, instrument__detector__count_time=(seconds, "s"))


@pytest.mark.parametrize(
    ("darks", "flats", "projections"),
    [
        ([1, 1, 1, 4, 4], [1, 1], [4, 4, 4]),
        ([4, 1, 4, 1], [1, 4], [4, 1, 4]),
        ([1, 4], [0.5], [2, 2, 2]),
    ],
)
def test_each_frame_gets_the_dark_of_its_exposure_time(command, darks, flats, projections):
    scan = exposed(darks, flats, projections)
    assert_allclose(transmissions(command, scan, *ONE), LEVELS, rtol=2e-3)
    assert "dark" not in command("batch", scan, *ONE, *QUICK)[2]


def test_darks_of_only_another_exposure_time_are_doubted(command):
    errors = command("batch", exposed([1, 1], [1], [4, 4, 4]), *ONE, *QUICK)[2]
    assert "doubt: The darks were exposed for 1 s and the holograms for 4 s" in errors


FALLING, LEVEL = np.linspace(1, 0.97, 6), np.ones(6)


@pytest.mark.parametrize(
    ("beam", "monitor", "options", "followed", "doubted"),
    [
        (FALLING, FALLING, {}, FALLING, False),
        (FALLING, LEVEL, {}, FALLING, True),
        (LEVEL, FALLING, {}, LEVEL, True),
        (FALLING, LEVEL, {"flux": "match"}, LEVEL, False),
        (0.97 * LEVEL, LEVEL, {}, LEVEL, True),  # it may be a slab
        (0.97 * LEVEL, LEVEL, {"flux": "air"}, 0.97 * LEVEL, False),
    ],
)
def test_a_monitor_is_checked_by_the_air(tmp_path, beam, monitor, options, followed, doubted):
    random = np.random.default_rng(0)
    frames = random.poisson(1e5 * np.array([LIGHT**0] * 2 + [flux * LIGHT for flux in beam]))
    current = 200 * np.r_[1, 1, monitor] + random.normal(0, 0.05, 8)
    scan = twin.nxtomo(tmp_path / "a.nx", frames, [1, 1] + [0] * 6, control__data=(current, "mA"))
    report = pp.batch(scan, X_RAYS, tmp_path / "out", keep="phase", **DIRECT, **options)
    with h5py.File(report.result) as file:
        assert_allclose(file["flux"], followed, atol=1.5e-3)
    assert ("unlike-flux" in doubts(report.notes)) == doubted


def clipped(share, light=LIGHT):
    level = 4095 / np.quantile(light, 1 - share)
    return np.minimum(np.random.default_rng(0).poisson(level * light), 4095).astype("u2"), level


def error(result):
    return np.std(result.unwrapped_phase - BALL)


def test_a_few_saturated_pixels_are_worth_no_second_run():
    counts, level = clipped(0.0006)
    steps = []
    options = {"flat": level, "delta_beta": 100, "saturation": 4095}
    result = pp.reconstruct(
        counts, X_RAYS, **options, callback=lambda now: steps.append(now.iteration)
    )
    assert "masked-pixels" in [note.code for note in result.notes]
    assert steps.count(1) == 1


@pytest.mark.may_doubt
@pytest.mark.parametrize("algorithm", ["paganin", "auto"])
def test_a_saturated_fringe_is_a_bound_and_not_a_gap(algorithm):
    counts, level = clipped(0.015)
    options = {"flat": level, "delta_beta": 100, "algorithm": algorithm}
    bounded = pp.reconstruct(counts, X_RAYS, **options)
    assert error(bounded) < 0.7 * error(
        pp.reconstruct(counts, X_RAYS, mask=counts < 4095, **options)
    )
    assert "saturated" in doubts(bounded.notes)


def test_pixels_that_are_stuck_at_full_scale_are_no_bounds():
    counts = np.random.default_rng(0).poisson(1500 * LIGHT).astype("u2")
    counts[:, 20], counts[::9, 60], counts[90:93, 90:93] = 4095, 4095, 4095
    found = pp.reconstruct(counts, X_RAYS, flat=1500, **DIRECT)
    masked = pp.reconstruct(counts, X_RAYS, flat=1500, mask=counts < 4095, **DIRECT)
    assert_allclose(found.unwrapped_phase, masked.unwrapped_phase, atol=1e-4)


@pytest.mark.may_doubt
def test_saturation_is_found_after_a_calibration_and_in_a_flat_but_not_in_level_air():
    counts, level = clipped(0.015)
    for frames, top in (counts - 100, 3995), (counts / 2, 2047.5), (np.exp(BALL / 50), None):
        assert pp.reconstruct(frames, X_RAYS, **DIRECT).settings["saturation"] == top
    beam = np.exp(BALL / -50)
    flat, level = clipped(0.05, beam)
    hologram = np.random.default_rng(1).poisson(level * beam * LIGHT / 3)
    assert "saturated" in doubts(pp.reconstruct(hologram, X_RAYS, flat=flat, **DIRECT).notes)
