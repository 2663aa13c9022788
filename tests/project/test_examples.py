"""The scripts in examples/, at a small size."""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path):
    def run(name, **size):
        figure = tmp_path / "figure.png"
        answer = runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"](str(figure), **size)
        assert figure.stat().st_size > 1000
        return answer

    yield run
    plt.close("all")


def test_the_prox_beats_the_projection_in_ptychography(run):
    errors = run("ptychography", doses=[1000], seeds=1, sweeps=10)
    assert errors["Poisson prox"] < errors["projection"] < 0.5


def test_the_unrolled_network_learns(run):
    before, after = run("unrolled_network", steps=25)
    assert after < 0.95 * before


def test_a_denoiser_serves_as_a_prior(run):
    errors = run("plug_and_play", side=96)
    assert errors["with the denoiser"] < 0.6 * errors["data alone"]


def test_douglas_rachford_with_the_prox_beats_the_projection(run):
    curves = run("douglas_rachford", side=96)
    assert max(curves["Gaussian prox"]) > max(curves["projection"])


def test_grey_masks_and_oversampling_are_inverted(run):
    assert run("grey_masks", side=32) < 0.2


def test_fourier_ptychography_sees_more_than_one_led_does(run):
    errors = run("fourier_ptychography", side=72)
    assert errors["all LEDs"] < 0.5 * errors["one LED"]
    assert errors["phase"] < 0.4


def test_near_field_ptychography_gains_by_retrieving_the_beam(run):
    errors = run("near_field_ptychography", side=48, iterations=60)
    assert errors["beam retrieved"] < min(0.15, 0.5 * errors["beam from the flat"])
