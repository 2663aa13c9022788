"""A cone beam with the stripes of mirrors, which is modelled and not divided out."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline import Experiment, prepare
from phaseprox_ext._pipeline.steps import Wave
from phaseprox_ext._pipeline.tuning.beam_misfit import BeamMisfit
from phaseprox_ext.terms import Material

pytestmark = pytest.mark.may_doubt

SETUP = pp.Setup.cone_beam(**twin.CONE)
BEAM = twin.stripes(0.25)
ON_DETECTOR = BEAM.reshape(192, 2, 192, 2).mean(axis=(1, 3))[48:144, 48:144]
COUNTS, TRUTH = twin.cone_scene(32, beam=BEAM)


def flats_of(beam, **more):
    return twin.cone_scene(0, beam=beam, seed=1, **more)[0]


TOLD = {"flat": flats_of(BEAM), "delta_beta": 200}


def score(result, truth=TRUTH):
    return twin.phase_snr(truth, result.unwrapped_phase)


def codes(result):
    return [note.code for note in result.notes]


@pytest.fixture(scope="module")
def retrieved():
    return pp.reconstruct(COUNTS, SETUP, **TOLD)


def test_each_better_model_of_the_beam_gives_a_better_phase(retrieved):
    divided, flat = (
        pp.reconstruct(COUNTS, SETUP, illumination=way, **TOLD) for way in ("divide", "flat")
    )
    assert score(divided) + 8 < score(flat) < score(retrieved)
    assert score(retrieved) > score(pp.reconstruct(COUNTS, SETUP, beam=ON_DETECTOR, **TOLD)) - 0.5
    assert (retrieved.settings["illumination"], codes(retrieved)) == ("retrieve", ["illumination"])
    assert divided.illumination is None


def test_even_faint_stripes_are_modelled():
    beam = twin.stripes(0.05)
    counts, options = twin.cone_scene(32, beam=beam)[0], TOLD | {"flat": flats_of(beam)}
    ours = pp.reconstruct(counts, SETUP, **options)
    assert score(ours) > score(pp.reconstruct(counts, SETUP, illumination="divide", **options)) + 1


def test_the_retrieved_phase_is_the_beams_where_the_sample_shows_it(retrieved):
    found, true = (np.angle(wave) for wave in (retrieved.settings["beam"][0], ON_DETECTOR))
    fine = [(each - ndimage.gaussian_filter(each, 3))[24:72, 24:72] for each in (true, found)]
    assert np.corrcoef(*map(np.ravel, fine))[0, 1] > 0.7


def test_settings_carry_the_beam_through_a_file(retrieved, tmp_path):
    pp.io.save(retrieved, tmp_path / "r.h5")
    loaded = pp.io.load(tmp_path / "r.h5")
    again = pp.reconstruct(COUNTS, SETUP, flat=TOLD["flat"], **loaded.settings)
    assert_array_equal(again.field, retrieved.field)
    assert loaded.illumination.shape == (4, 96, 96)
    assert_array_equal(pp.io.read(tmp_path / "r.h5", "illumination"), retrieved.illumination)
    residuals = pp.Reconstructor(SETUP, (96, 96), flat=TOLD["flat"]).residuals(COUNTS, loaded)
    assert np.mean(residuals**2) < 1.5


def test_a_stored_beam_that_the_flat_does_not_show_is_doubted(retrieved):
    other = twin.stripes(0.25, seed=1)
    counts, _ = twin.cone_scene(32, beam=other)
    assert "changed-beam" in codes(
        pp.reconstruct(counts, SETUP, flat=flats_of(other), **retrieved.settings)
    )


def test_a_beam_that_drifts_is_still_followed(retrieved):
    def moved(pixels):
        return np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(BEAM), (0, 2 * pixels)))

    flats = [flats_of(moved(pixels))[k % 4] for k, pixels in enumerate(np.linspace(-0.4, 0.4, 10))]
    counts, _ = twin.cone_scene(32, beam=moved(0.3))
    options = {"flat": flats, "delta_beta": 200, "beam": retrieved.settings["beam"]}
    followed, still = (pp.reconstruct(counts, SETUP, flat_modes=n, **options) for n in ("auto", 0))
    assert score(followed) > max(score(still), 27)
    assert followed.cost[-1] < still.cost[-1]


def test_a_pattern_of_the_detector_is_divided_out_as_before():
    gains = np.abs(BEAM[::4, ::4]) ** 2
    counts, _ = twin.cone_scene(32, blur=lambda image: image * np.pad(gains, 48))
    result = pp.reconstruct(counts, SETUP, flat=5000 * gains, delta_beta=200)
    assert (result.settings["illumination"], result.illumination) == ("divide", None)


def test_a_batch_retrieves_the_beam_once_and_stores_it(tmp_path):
    moved = np.random.default_rng(1).uniform(-6, 6, (3, 4, 2))
    frames = [twin.cone_scene(32, moved=each, beam=BEAM, seed=k)[0] for k, each in enumerate(moved)]
    report = pp.batch(np.array(frames), SETUP, tmp_path, offsets=moved, **TOLD)
    results = [pp.io.load(report.result, k) for k in range(3)]
    assert min(map(score, results)) > 30
    with h5py.File(report.result) as file:
        assert_allclose(file["illumination"][()], replace(results[0], setup=SETUP).illumination)
    assert pp.batch(np.array(frames), SETUP, tmp_path, offsets=moved, **TOLD).resumed == 3


@pytest.mark.parametrize("upsample", [1, 2])
def test_the_gradient_by_the_beams_phase_is_that_of_the_misfit(upsample):
    setup, random = replace(SETUP, upsample=upsample), np.random.default_rng(0)
    planes = prepare(COUNTS, Experiment.of(setup, (96, 96), illumination="flat", **TOLD)).planes
    field = np.exp(1j * ndimage.gaussian_filter(random.normal(size=planes.grid.shape), 2) * 3)
    misfit = BeamMisfit(Wave(planes, field.astype("c8")), Material(), planes.incident)
    beams = planes.incident.waves.astype("c8")
    direction = ndimage.gaussian_filter(random.normal(size=(96, 96)), 3)
    ahead, behind = (
        misfit((beams * np.exp(1j * step * direction)).astype("c8"))[0] for step in (0.05, -0.05)
    )
    assert np.sum(misfit(beams)[1] * direction) == pytest.approx((ahead - behind) / 0.1, rel=0.02)


@pytest.mark.parametrize(
    ("setup", "options", "message"),
    [
        (SETUP, {"illumination": "flat"}, "needs a `flat`"),
        (SETUP, {"illumination": "flat", "algorithm": "ctf", **TOLD}, "an algorithm that iterates"),
        (SETUP, {"beam": np.ones((90, 96)), **TOLD}, r"expected \(96, 96\) or \(4, 96, 96\)"),
        (pp.Setup(7e-11, 1e-7, SETUP.distances), {"illumination": "retrieve", **TOLD}, "cone beam"),
    ],
)
def test_what_cannot_be_modelled_is_refused(setup, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.Reconstructor(setup, (96, 96), **options)


def test_a_faint_absorption_is_found_under_a_flat():
    counts, truth = twin.cone_scene(32)
    result = pp.reconstruct(counts, SETUP, flat=5000)
    assert result.settings["delta_beta"] == pytest.approx(200, rel=0.3)
    assert score(result, truth) > 28
