"""A batch's result as OME-Zarr, read by that format's own library."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

import phaseprox_ext as pp
from scan_files import ONE, QUICK, STACK

STORE = "out/result.ome.zarr"


def image():
    return next(Reader(parse_url(STORE))())


def test_a_finished_batch_gains_it_and_it_grows_with_the_series(command):
    np.save("a.npy", STACK[:3] + 9000)
    command("batch", "a.npy", *ONE, *QUICK)
    assert not Path(STORE).exists()
    assert "(3 from before)" in command("batch", "a.npy", *ONE, *QUICK, "--ome-zarr")[1]
    assert image().data[0].shape[0] == 3
    np.save("a.npy", STACK + 9000)
    command("batch", "a.npy", *ONE, *QUICK)
    with h5py.File("out/result.h5") as file:
        field = file["field"][()]
    assert_array_equal(image().data[0], np.stack([np.angle(field), np.abs(field)], axis=1))
    assert image().metadata["channel_names"] == ["phase", "amplitude"]
    assert image().metadata["coordinateTransformations"][0][0]["scale"] == [1, 1, 1, 1]
    command("batch", "a.npy", *ONE, *QUICK, "--overwrite")
    assert not Path(STORE).exists()


@pytest.mark.may_doubt
def test_a_wide_phase_gets_a_pyramid_and_a_bad_frame_holds_nan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frames = np.random.default_rng(0).normal(0.9, 0.01, (3, 8, 1101))
    frames[2] = np.nan
    options = {"algorithm": "paganin", "delta_beta": 100, "keep": "phase", "nxtomo": True}
    pp.batch(frames, pp.Setup(1e-10, 2e-7, [1e-3]), "out", ome_zarr=True, **options)
    fine, coarse = image().data
    assert_array_equal(fine[1, 0], pp.io.load("out", 1).unwrapped_phase)
    assert np.isnan(pp.io.read(STORE)[2]).all()
    assert_array_equal(coarse, fine[..., ::2, ::2])
    assert_allclose(image().metadata["coordinateTransformations"][1][0]["scale"], [1, 1, 0.4, 0.4])


def test_the_missing_extra_is_named_before_any_work(command, monkeypatch):
    np.save("a.npy", STACK)
    monkeypatch.setitem(sys.modules, "zarr", None)
    assert "phaseprox-ext[zarr]" in command("batch", "a.npy", *ONE, *QUICK, "--ome-zarr")[2]
    assert not Path("out").exists()
