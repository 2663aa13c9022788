"""A doubt comes with a misleading result, and names only a cause that it has tested."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, ndimage

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline.diagnosis import causes

LIGHT = {"wavelength": 532e-9, "pixel": 2e-6}
SIDE = 160
pytestmark = pytest.mark.may_doubt


def discs(radii, count, seed):
    """Spheres of the height 1, clear of the frame's edge."""
    (y, x), height = np.ogrid[:SIDE, :SIDE], np.zeros((SIDE, SIDE))
    bounds = (30, 30, radii[0]), (SIDE - 30, SIDE - 30, radii[1])
    for down, across, radius in np.random.default_rng(seed).uniform(*bounds, (count, 3)):
        dome = np.sqrt((1 - ((y - down) ** 2 + (x - across) ** 2) / radius**2).clip(0))
        height = np.maximum(height, dome)
    return ndimage.gaussian_filter(height, 0.7)


def counts(wave, distances, blur=0.0):
    clean = ndimage.gaussian_filter(twin.holograms(wave, distances, **LIGHT), (0, blur, blur))
    return np.random.default_rng(0).poisson(2e4 * clean)


def bench(distances):
    return pp.Setup(532e-9, 2e-6, distances)


def notes(result, *, doubt):
    return {note.code: note for note in result.notes if note.doubt == doubt}


CELLS = 1.5 * discs((4, 7), 12, seed=1)
CHART = 1 - 0.9 * (discs((2, 6), 25, seed=2) > 0.3)
STACK = [0.6e-3, 1e-3, 1.5e-3]


def test_one_hologram_of_an_absorbing_chart_is_limited_but_not_doubted():
    result = pp.reconstruct(counts(CHART, [1.5e-3]), bench([1.5e-3]))
    assert np.corrcoef(result.amplitude.ravel(), CHART.ravel())[0, 1] > 0.95
    assert not notes(result, doubt=True)
    assert result.largest_feature is None


@pytest.mark.parametrize("scale", [0.8, 1.3])
def test_the_same_chart_out_of_focus_is_doubted(scale):
    result = pp.reconstruct(counts(CHART, [1.5e-3]), bench([scale * 1.5e-3]))
    assert np.corrcoef(result.amplitude.ravel(), CHART.ravel())[0, 1] < 0.9
    assert notes(result, doubt=True)


def test_one_hologram_of_cells_that_shows_only_their_edges_is_doubted():
    phase = 2 * discs((18, 25), 3, seed=3)
    result = pp.reconstruct(
        counts(np.exp((1j - 0.1) * phase), [4e-4]), bench([4e-4]), object="complex"
    )
    assert twin.phase_snr(phase, result.unwrapped_phase) < 3
    assert "one plane" in notes(result, doubt=True)["undetermined"]
    assert result.largest_feature is None


def test_errors_of_the_model_that_leave_the_result_right_are_no_doubt():
    """The cells scatter a part of their light past the detector, which no phase object does."""
    distances = [1e-3, 2e-3]
    data = counts(np.exp((1j - 0.12) * CELLS), distances)
    result = pp.reconstruct(data, bench(distances), object="phase")
    assert result.cost[-1] > 10
    assert twin.phase_snr(CELLS, result.unwrapped_phase) > 20
    assert not notes(result, doubt=True)


def test_known_settings_spare_the_tests_of_the_same_geometry_but_not_of_another(monkeypatch):
    distances, tested = [1e-3, 2e-3], []
    data = counts(np.exp((1j - 0.2) * CELLS), distances)
    first = pp.reconstruct(data, bench(distances), object="phase", start="flat", iterations=60)
    monkeypatch.setattr(causes.GeometryTests, "best_cause", lambda *_, **__: tested.append(1))
    second = pp.reconstruct(data, bench(distances), **first.settings)
    assert notes(second, doubt=False)["model-error"] == notes(first, doubt=False)["model-error"]
    assert not tested
    pp.reconstruct(data, bench(np.multiply(distances, 1.01)), **first.settings)
    assert tested


def test_a_run_from_a_flat_start_is_not_taken_for_one_that_found_nothing(monkeypatch):
    """Its first iterate fits best, since the priors have not yet had their say."""
    monkeypatch.setattr(causes, "trial_misfit", lambda *_: pytest.fail("chose other priors"))
    dust = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=CELLS.shape), 1.5)
    shading = 0.25 * np.sin(np.arange(SIDE) / 14)
    data = counts(np.exp(1j * CELLS + 0.2 * dust + shading), [2e-3])
    options = {"start": "flat", "algorithm": "ppxa", "priors": ["auto", pp.PhaseBounds(low=0)]}
    result = pp.reconstruct(data, bench([2e-3]), object="phase", envelope=None, **options)
    assert result.cost[0] < result.cost[15]
    assert "model-error" in notes(result, doubt=False)


def test_noise_that_neighbours_share_is_no_poor_fit():
    clean = twin.holograms(np.exp(1j * discs((6, 9), 3, seed=1)), STACK, **LIGHT)
    data = ndimage.gaussian_filter(
        1.0 * np.random.default_rng(0).poisson(60 * clean), (0, 0.6, 0.6)
    )
    result = pp.reconstruct(data, bench(STACK), object="phase")
    assert result.cost[-1] > 4
    assert "poor-fit" not in notes(result, doubt=True)


@pytest.mark.parametrize(
    ("order", "scale", "cause"),
    [
        ([2, 1, 0], 1, "in the reverse order"),
        ([0, 2, 1], 1, "planes 2 and 3 are swapped"),
        ([0, 1, 2], 0.8, "distances are too short"),
        ([0, 1, 2], 1.25, "distances are too long"),
    ],
)
def test_a_poor_fit_names_the_true_error_of_the_geometry(order, scale, cause):
    data = counts(np.exp(1j * CELLS), STACK)[order]
    result = pp.reconstruct(data, bench(np.multiply(STACK, scale)), object="phase")
    assert cause in notes(result, doubt=True)["poor-fit"]
    assert result.largest_feature is None


def test_a_plane_of_another_object_is_not_blamed_on_the_geometry():
    data = counts(np.exp(1j * CELLS), STACK)
    data[1] = counts(np.exp(1.5j * discs((4, 7), 12, seed=5)), STACK)[1]
    result = pp.reconstruct(data, bench(STACK), object="phase")
    assert "Likely cause" not in notes(result, doubt=True)["poor-fit"]


def spot_stack(distances):
    sine2 = np.add.outer(*[(520e-9 * fft.fftfreq(96, 110e-9)) ** 2] * 2)
    turns = np.multiply.outer(distances, np.sqrt((1 - sine2).clip(0))) / 520e-9
    spots = (
        np.abs(fft.fftshift(fft.ifft2((sine2 < 0.64) * np.exp(2j * np.pi * turns)), (1, 2))) ** 2
    )
    random = np.random.default_rng(0)
    return random.poisson(2000 * spots / spots.max()) + random.normal(100, 2, spots.shape)


BEAD = pp.Setup(520e-9, 110e-9, np.arange(-3, 4) * 4e-7, numerical_aperture=0.8)


def test_the_pedestal_under_a_bead_is_found_unasked():
    result = pp.reconstruct(spot_stack(BEAD.distances), BEAD, iterations=40)
    assert result.settings["background"] == pytest.approx([100] * 7, abs=0.5)
    camera = result.settings["noise"][0]
    assert (camera.gain, camera.read_noise) == pytest.approx((1, 2), rel=0.3)
    assert "poor-fit" not in notes(result, doubt=True)
    inside = np.abs(result.pupil) > 0.5
    assert np.angle(result.pupil[inside]).std() < 0.2


def test_the_pedestal_under_a_beam_is_found_unasked():
    beam = np.exp(-np.sum((np.indices((96, 96)) - 48) ** 2, axis=0) / 200)
    data = twin.noisy(1000 * twin.holograms(beam, [0, 1e-3], **LIGHT) + 300, 3)
    result = pp.reconstruct(data, bench([0, 1e-3]), iterations=20)
    assert result.settings["background"] == pytest.approx([300, 300], abs=1)
    assert isinstance(result.settings["noise"][0], pp.Gaussian)
    assert np.abs(result.amplitude / np.sqrt(1000) - beam).mean() < 0.03


@pytest.mark.parametrize(
    "said", [{"background": 0}, {"dark": 100}, {"noise": pp.Poisson(100)}, {"priors": []}]
)
def test_what_the_user_says_of_the_level_outranks_the_search(said):
    result = pp.reconstruct(spot_stack(BEAD.distances), BEAD, iterations=1, **said)
    assert not np.any(result.settings["background"])


@pytest.mark.parametrize(
    "wave",
    [np.exp(5j * discs((12, 13), 1, seed=0)), 1 + discs((8, 9), 2, seed=0)],
    ids=["lens", "holes"],
)
@pytest.mark.parametrize("aperture", [None, 0.2])
def test_a_bright_spot_in_a_bright_field_has_no_pedestal(wave, aperture):
    setup = replace(bench([4e-4, 8e-4]), numerical_aperture=aperture)
    data = counts(wave, setup.distances)
    assert data.max() > 3 * np.median(data)
    assert pp.reconstruct(data, setup, iterations=1).settings["background"] is None


@pytest.mark.parametrize("seed", range(4))
def test_a_lens_whose_fringes_drown_in_noise_has_no_pedestal(seed):
    setup, phase = bench([2e-3, 3e-3]), 6 * discs((25, 30), 1, seed) ** 2
    clean = twin.holograms(np.exp(1j * phase), setup.distances, **LIGHT)
    data = np.random.default_rng(seed).poisson(4 * clean)
    assert pp.reconstruct(data, setup, iterations=1).settings["background"] is None
