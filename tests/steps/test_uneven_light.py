"""Uneven light is divided out, and the broad phase that grows with the distance is not."""

import numpy as np
import pytest

import phaseprox_ext as pp
from phaseprox_ext._pipeline.experiment import Experiment
from phaseprox_ext._pipeline.stages import prepare
from phaseprox_ext._pipeline.steps.uneven_light import without_unevenness
from phaseprox_ext.terms import Material

Y, X = (np.indices((128, 128)) + 0.5) / 128
LIGHT, FOCUSING = 0.02 * np.cos(np.pi * X), 0.002 * np.cos(2 * np.pi * Y)
BLAMES_THE_LIGHT = pp.LinearStart(1e-3, 0, corner=0.1, order=2, uneven=1e4)


def contrast_left(contrasts):
    setup = pp.Setup(1e-10, 1e-7, 4e-3 * np.arange(1, len(contrasts) + 1), "fresnel")
    options = {"noise": pp.Gaussian(0.01), "envelope": None, "hot_pixels": False}
    planes = prepare(1 + np.array(contrasts), Experiment.of(setup, X.shape, **options)).planes
    return np.array(without_unevenness(planes, Material("phase"), BLAMES_THE_LIGHT).images) - 1


def test_what_grows_with_the_distance_stays():
    grown = [k * FOCUSING for k in (1, 2, 3, 4)]
    np.testing.assert_allclose(contrast_left(LIGHT + grown), grown, atol=5e-4)


@pytest.mark.parametrize("drifts", [(1, -2, 3, 1), (1, 2)])
def test_what_may_be_a_drift_goes(drifts):
    assert np.abs(contrast_left([LIGHT + k * FOCUSING for k in drifts])).max() < 5e-4
