import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import phaseprox_ext as pp
import twin
from phaseprox_ext._pictures import Page, preview
from phaseprox_ext._pipeline import Comparison
from phaseprox_ext._pipeline.result import StoredWave


def drawn(path, field, cost=(3, 2, 1), pixel_size=1e-6):
    setup = pp.Setup(5e-7, pixel_size, [1e-3, 2e-3])
    field = field.astype(np.complex64)
    result = pp.Result(
        setup, {}, np.array(cost, float), "iterations", (), StoredWave(field, field.shape)
    )
    data = Comparison(1, abs(field), np.zeros(field.shape), None, has_flat=True)
    preview(path / "a.png", result, data, unwrap=False)
    return np.asarray(Image.open(path / "a.png").convert("L"))


def test_the_image_is_upright_and_its_scale_bar_true(tmp_path):
    field = np.zeros((128, 128))
    field[:32, 64:] = 1
    page = drawn(tmp_path, field, pixel_size=2e-6)
    panel = page[52:564, 662:1174] > 127
    assert panel[1:127, 257:-1].all()
    assert not panel[1:400, 1:255].any()
    assert not panel[129:400, 1:-1].any()
    assert panel[-21, 1:-1].sum() == pytest.approx(512 * 50e-6 / (128 * 2e-6), abs=2)  # of 50 um


@pytest.mark.parametrize("shape", [(1, 1), (2, 3000), (3000, 2)])
@pytest.mark.parametrize("cost", [[0], [5, 5], [1e9, 1, 1e-9], [np.inf, 1], [np.inf]])
def test_any_shape_and_any_history_is_drawn(tmp_path, shape, cost):
    page = drawn(tmp_path, np.ones(shape), cost)
    assert page[:, 20:532].std() > 0
    if shape == (1, 1):  # a flat image lies in the middle of its scale
        assert page[300, 912] in (127, 128)


@pytest.fixture
def panels(monkeypatch):
    """The images that get drawn, by their titles."""
    images, draw = {}, Page.image

    def recorded(page, panel, title, values, *arguments):
        images[title] = values
        return draw(page, panel, title, values, *arguments)

    monkeypatch.setattr(Page, "image", recorded)
    return images


@pytest.mark.parametrize(("count", "name"), [(1, "Illumination"), (2, "Illumination 2")])
def test_the_illumination_of_the_shown_plane_is_drawn(tmp_path, panels, monkeypatch, count, name):
    modulus, phase = np.random.default_rng(0).random((2, count, 40, 48))
    monkeypatch.setattr(pp.Result, "illumination", modulus * np.exp(1j * phase))
    drawn(tmp_path, np.ones((32, 32)))
    assert_allclose(panels[f"{name}: amplitude (mean 1)"], modulus[-1] / modulus[-1].mean())
    assert_allclose(panels[f"{name}: phase (rad)"], phase[-1])


@pytest.mark.parametrize(("flat", "unit"), [(1, "counts"), (400, "transmission")])
def test_the_hologram_and_its_backpropagation_stand_beside_the_result(command, panels, flat, unit):
    (hologram,) = 400 * twin.holograms(1 - 0.5 * twin.boxes(), [1e-3])
    np.save("h.npy", hologram)
    np.save("flat.npy", np.full_like(hologram, flat))
    flags = f"--wavelength={twin.WAVELENGTH}m", f"--pixel-size={twin.PIXEL}m", "--distances=1mm"
    flags += "--propagator=fresnel", "--padding=0", "--priors=none", "--iterations=2", "-o=a.h5"
    assert command("reconstruct", "h.npy", *flags, *["--flat=flat.npy"] * (flat > 1))[0] == 0
    classical = twin.propagate(np.sqrt(hologram / flat), -1e-3)
    assert_allclose(panels[f"Hologram 1 of 1 ({unit})"], hologram / flat, rtol=1e-4)
    assert_allclose(panels[f"Back-propagation: amplitude (√{unit})"], abs(classical), rtol=1e-3)
    assert_allclose(panels["Back-propagation: phase (rad)"], np.angle(classical), atol=1e-3)
    assert_allclose(panels[f"Result: amplitude (√{unit})"], pp.io.load("a.h5").amplitude)


@pytest.mark.parametrize(("aperture", "name"), [(0.2, "Pupil"), (None, "Angular spectrum")])
def test_a_spot_in_the_dark_shows_its_pupil(tmp_path, panels, aperture, name):
    v, u = np.ix_(*[np.fft.fftfreq(128) / 0.2] * 2)  # in radii of the pupil
    spot = np.fft.fftshift(np.fft.ifft2((u * u + v * v < 1) * np.exp(1j * (u * u - v * v))))
    setup = pp.Setup(5e-7, 5e-7, [0], numerical_aperture=aperture)
    stored = StoredWave(spot.astype("c8"), spot.shape, dark_surround=True)
    data = Comparison(0, abs(spot) ** 2, np.zeros(spot.shape), None, has_flat=False)
    result = pp.Result(setup, {}, np.zeros(0), "direct", (), stored)
    preview(tmp_path / "a.png", result, data, unwrap=False)
    phase = panels[f"{name}: phase (rad)"]
    across, down = phase[len(phase) // 2], phase[:, len(phase) // 2]
    assert (np.nanmax(across), np.nanmin(down)) == pytest.approx((1, -1), abs=0.2)
