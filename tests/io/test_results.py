"""Stored results, and the fixtures that every later version must open."""

import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext._cli import config
from phaseprox_ext._pipeline import Options
from phaseprox_ext._pipeline.result import StoredWave
from phaseprox_ext.io import _codec, _format_version


@pytest.fixture(params=range(1, _format_version.FORMAT_VERSION + 1), ids="format-{}".format)
def fixtures(request):
    return Path(__file__).parents[1] / "fixtures" / f"format-{request.param}"


@pytest.fixture
def result():
    setup = pp.Setup(pp.Spectrum([5e-7, 6e-7]), 5e-6, [3e-4, 6e-4], offsets=[(0, 0), (0.5, 1)])
    data = pp.simulate(np.exp(1j * pp.usaf_chart((32, 32))), setup)
    priors = [pp.TotalVariation(3), pp.Support(data[0] > 0.1, 1j), pp.PhaseBounds(high=2)]
    return pp.reconstruct(
        data, setup, noise=pp.Gaussian(data[0] + 1), object="phase", priors=priors, iterations=3
    )


@pytest.mark.may_doubt
def test_a_result_loads_back_whole(tmp_path, result):
    pp.io.save(result, tmp_path / "a.h5")
    loaded = pp.io.load(tmp_path / "a.h5")
    assert (loaded.setup, loaded.stopped, loaded.notes) == (
        result.setup,
        result.stopped,
        result.notes,
    )
    for name in ("field", "cost", "unwrapped_phase"):
        assert_array_equal(getattr(loaded, name), getattr(result, name))
    assert_array_equal(loaded.at(1e-3, 5e-7), result.at(1e-3, 5e-7))
    assert repr(Options(**loaded.settings).keywords()) == repr(result.settings)
    assert loaded.plan == result.plan


@pytest.mark.may_doubt
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_phase_is_the_fields_argument(result, dtype):
    field = twin.random_field((40, 37), dtype=dtype)
    field[0, :8] = 0, 1, -1, 1j, -1j, 1e-30 - 1e-30j, 1e30 + 1j, np.nan
    phase = replace(result, _stored=StoredWave(field, field.shape)).phase
    assert phase.dtype == field.real.dtype
    assert_allclose(phase, np.angle(field.astype(complex)), rtol=4 * np.finfo(dtype).eps)


@pytest.mark.may_doubt
def test_saving_replaces_only_on_request_and_never_by_half(tmp_path, result, monkeypatch):
    (tmp_path / "a.h5").write_text("earlier")
    with pytest.raises(FileExistsError):
        pp.io.save(result, tmp_path / "a.h5")
    monkeypatch.setattr(h5py.File, "__setitem__", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        pp.io.save(result, tmp_path / "a.h5", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.may_doubt
def test_a_later_format_is_refused(tmp_path, result):
    pp.io.save(result, tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="format version 99"):
        pp.io.load(tmp_path / "a.h5")


@pytest.fixture(params=[0, 1], ids=["today", "a later format"])
def any_later_release(request, monkeypatch):
    version = _format_version.FORMAT_VERSION + request.param
    for module in (_format_version, _codec, config):
        monkeypatch.setattr(module, "FORMAT_VERSION", version)


@pytest.mark.usefixtures("any_later_release")
def test_the_stored_result_opens_and_its_settings_repeat_it(command, fixtures):
    stored = pp.io.load(fixtures / "result.h5")
    assert (stored.setup.wavelength, stored.setup.distances) == (633e-9, (2e-4, 4e-4))
    assert (stored.field.shape, stored.iterations) == ((16, 16), 5)
    again = pp.reconstruct(np.load(fixtures / "frames.npy")[0], stored.setup, **stored.settings)
    assert_allclose(again.field, stored.field, atol=1e-3)
    assert (
        command("reconstruct", "--config", fixtures / "result_settings.toml", "-o", "a.h5")[0] == 0
    )
    assert pp.io.load("a.h5").setup == stored.setup


@pytest.mark.usefixtures("any_later_release")
def test_the_stored_batch_opens_and_resumes(command, tmp_path, fixtures):
    shutil.copytree(fixtures, tmp_path / "copy")
    stored = pp.io.load("copy/batch", frame=1)
    with pytest.raises(ValueError, match="marks as done"):
        pp.io.load("copy/batch", frame=2)
    frames = np.load("copy/frames.npy")
    frames[2] = frames[1]  # the bad frame, mended
    np.save("copy/frames.npy", frames)
    status, out, _ = command("batch", "--config", "copy/batch/settings.toml")
    assert (status, "3 of 3 frames" in out, "2 from before" in out) == (0, True, True)
    assert_allclose(pp.io.load("copy/batch", frame=2).field, stored.field, atol=1e-3)
