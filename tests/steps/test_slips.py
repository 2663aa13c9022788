"""In one material, the absorption tells a slip of the phase from a real step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline import Experiment, prepare
from phaseprox_ext._pipeline.steps import Wave
from phaseprox_ext._pipeline.steps.slips import without_slips
from phaseprox_ext.terms import Material

SETUP = pp.Setup(1e-10, 1e-7, [3e-3, 5e-3], padding=0)
SMOOTH = -3 * twin.balls(64)
PATCH = -2 * np.pi * (np.hypot(*np.ogrid[-30:34, -25:39]) < 9)


def field_of(phase):
    return np.exp((1j + 1 / 300) * phase).astype("c8")


@pytest.mark.parametrize("truth", [SMOOTH, SMOOTH + PATCH], ids=["a slip", "a real step"])
def test_only_a_patch_that_does_not_absorb_is_put_back(truth):
    counts = np.random.default_rng(0).poisson(5000 * pp.simulate(field_of(truth), SETUP))
    experiment = Experiment.of(SETUP, (64, 64), flat=5000, delta_beta=300, flux="keep")
    planes, stepped = prepare(counts, experiment).planes, (SMOOTH + PATCH).astype("f4")
    wave = Wave(planes, field_of(stepped) / np.float32(planes.unit), stepped)
    assert_allclose(without_slips(wave, Material("homogeneous", 1 / 300)).phase, truth, atol=1e-4)
