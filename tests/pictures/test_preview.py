import numpy as np
import pytest
from PIL import Image

import phaseprox_ext as pp
from phaseprox_ext._pictures.result_preview import preview
from phaseprox_ext._pipeline.result import StoredWave


def drawn(path, field, cost=(3, 2, 1), pixel_size=1e-6):
    setup = pp.Setup(5e-7, pixel_size, [1e-3])
    field = field.astype(np.complex64)
    result = pp.Result(
        setup, {}, np.array(cost, float), "iterations", (), StoredWave(field, field.shape)
    )
    preview(path / "a.png", result, np.zeros((1, *field.shape)), unwrap=False)
    return np.asarray(Image.open(path / "a.png").convert("L"))


def test_the_image_is_upright_and_its_scale_bar_true(tmp_path):
    field = np.zeros((128, 128))
    field[:32, 64:] = 1
    page = drawn(tmp_path, field, pixel_size=2e-6)
    panel = page[52:564, 20:532] > 127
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
        assert page[300, 270] in (127, 128)
