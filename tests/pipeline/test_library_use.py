"""What a program that imports the pipeline may rely on."""

import doctest
import inspect
import logging
import multiprocessing
import pickle
import re
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin
from phaseprox_ext._pipeline import stages
from phaseprox_ext._pipeline.options import Options
from phaseprox_ext._pipeline.options.declarations import OPTIONS
from phaseprox_ext._pipeline.tuning import planner
from phaseprox_ext.terms import Prior

SETUP = pp.Setup(twin.WAVELENGTH, twin.PIXEL, [2e-3, 4.5e-3])
PHASE = twin.balls(96)
CLEAN = twin.holograms(np.exp(1j * PHASE), SETUP.distances)
COUNTS = np.random.default_rng(0).poisson(500 * CLEAN)

NAMED = {name: getattr(pp, name) for name in pp.__all__ if name != "__version__"}
PUBLIC = {name: thing for name, thing in NAMED.items() if not inspect.ismodule(thing)}
for package in ("io", "postprocess"):
    PUBLIC |= {f"{package}.{name}": getattr(NAMED[package], name) for name in dir(NAMED[package])}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(PUBLIC[name], name, globs={"np": np, "pp": pp})
    assert next(test for test in tests if test.name == name).examples
    runner = doctest.DocTestRunner()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pp.ReconstructionWarning)
        assert not sum(runner.run(test).failed for test in tests)


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_every_parameter_of_a_public_function_is_documented(name):
    section = re.search(r"Parameters\n-+\n(.*?)\n\nReturns", inspect.getdoc(PUBLIC[name]), re.S)[1]
    headings = " ".join(line.partition(":")[0] for line in section.splitlines() if line[0] != " ")
    assert set(re.findall(r"\w+", headings)) == set(inspect.signature(PUBLIC[name]).parameters)


def test_all_listings_of_the_options_agree():
    def keywords(function):
        parameters = inspect.signature(function).parameters.values()
        return {each.name: each for each in parameters if each.kind == each.KEYWORD_ONLY}

    listed = keywords(pp.reconstruct)
    assert listed == keywords(pp.Reconstructor)  # whose options come from their declarations
    assert listed.keys() - OPTIONS.keys() == {"flat", "dark", "mask", "threads", "callback"}
    assert Options().keywords().keys() == OPTIONS.keys()


def test_a_type_checker_sees_the_options(tmp_path):
    right = [
        "import numpy as np, phaseprox_ext as pp",
        "x = np.ones((2, 8, 8))",
        "setup = pp.Setup(5e-7, 2e-6, np.array([1e-3, 2e-3]), offsets=np.zeros((2, 2)))",
        "pp.Setup(5e-7, 2e-6, 1e-3, 'fresnel', blur='auto')",
        "pp.reconstruct(x, setup, priors=['auto', pp.TotalVariation(), lambda x, a: x])",
        "pp.Reconstructor(setup, x.shape[1:], algorithm='ctf', iterations=0)(x).phase.std()",
        "pp.batch(x, setup, 'out', flat='flat.tif', roi=(0, 4, 0, 4), noise=pp.Poisson())",
        "term = pp.Poisson().bind(x[0]).through(setup.propagators((8, 8))[0])",
        "pp.ppxa([term, pp.PhaseBounds(0)], x[0], alpha=1, iterations=1)",
    ]
    wrong = [
        "pp.reconstruct(x, setup, iteration=3)",
        "pp.reconstruct(x, setup, algorithm='pagnin')",
        "pp.Reconstructor(setup, (8, 8), register='False')",
        "pp.batch(x, setup, 'out', algorithm='pagnin')",
        "pp.focus(x, setup, objet='phase')",
        "pp.Setup(5e-7, 2e-6, 1e-3, 'fresnell')",
        "pp.recontsruct",
    ]
    (tmp_path / "user.py").write_text("\n".join([*right, *wrong]))
    words = [sys.executable, "-m", "mypy", "--follow-imports=silent", "user.py"]
    said = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True).stdout
    rejected = {int(line) for line in re.findall(r"^user.py:(\d+): error", said, re.M)}
    assert rejected == {len(right) + 1 + k for k in range(len(wrong))}, said


@pytest.mark.parametrize(
    "name", ["register", "refine_distances", "reproducible", "gaps", "bad_frames", "hot_pixels"]
)
@pytest.mark.parametrize("value", ["False", 0.5, [False]])
def test_a_switch_takes_no_text(name, value):
    with pytest.raises((TypeError, pp.InputError), match=f"{name} is"):
        pp.Reconstructor(SETUP, (96, 96), **{name: value})


@pytest.mark.parametrize(
    "name", ["overwrite", "tiff", "unwrap", "nxtomo", "progress", "amplitudes"]
)
def test_a_switch_of_a_batch_takes_no_text(name, tmp_path):
    with pytest.raises(TypeError, match=f"{name} is 'no'"):
        pp.batch(COUNTS[None], SETUP, tmp_path, **{name: "no"})


def test_a_reconstructor_serves_a_pool_of_processes():
    flats = np.random.default_rng(1).poisson(500, (3, 96, 96))
    solve = pp.Reconstructor(SETUP, (96, 96), flat=flats, iterations=4, reproducible=True)
    expected = solve(COUNTS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        (result,) = pool.map(solve, [COUNTS])
    assert_array_equal(result.field, expected.field)
    assert_array_equal(pickle.loads(pickle.dumps(result)).at(1e-3), expected.at(1e-3))


def test_the_reprs_are_short_and_telling():
    solve = pp.Reconstructor(SETUP, (96, 96), priors=[], start=np.ones((96, 96)), iterations=2)
    assert eval(repr(SETUP), {"Setup": pp.Setup}) == SETUP
    assert repr(solve).startswith(f"Reconstructor({SETUP}, shape=(96, 96), priors=(), iterations=2")
    assert len(repr(solve)) < 250
    assert re.fullmatch(
        r"<Result: 96 x 96 pixels of 5.3 um, complex object, 2 iterations of dr, misfit .*>",
        repr(solve(COUNTS)),
    )


def test_decisions_and_progress_are_logged_and_nothing_is_printed(caplog, capsys):
    with caplog.at_level(logging.INFO, "phaseprox_ext"):
        pp.reconstruct(COUNTS, SETUP, object="phase", iterations=3)
    assert re.search("Chose a phase object.*TotalVariation.*after 3 iterations", caplog.text, re.S)
    assert "Iteration" not in caplog.text
    with caplog.at_level(logging.DEBUG, "phaseprox_ext"):
        pp.reconstruct(COUNTS, SETUP, priors=[], iterations=3)
    assert "Iteration 3 has the misfit" in caplog.text
    assert capsys.readouterr() == ("", "")


def test_a_batch_tunes_for_its_plan_and_not_for_each_frame(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(
        stages, "make_plan", lambda *given: calls.append(1) or planner.make_plan(*given)
    )
    report = pp.batch(np.array([COUNTS] * 8), SETUP, tmp_path, iterations=2, tiff=False)
    # One plan comes from the options, one for each frame that checks it, and one for the workers.
    assert (len(calls), len(report.checked_on), report.failed) == (3, 1, {})


@pytest.mark.may_doubt
@pytest.mark.parametrize("options", [{}, {"algorithm": "ctf", "priors": []}])
def test_gaps_of_zeros_are_masked_without_the_search_for_hot_pixels(options):
    data = COUNTS.copy()
    data[:, 40:44] = 0
    result = pp.reconstruct(data, SETUP, hot_pixels=False, **options)
    assert "768 pixels that are marked as gaps" in result.notes[0]
    kept = pp.reconstruct(data, SETUP, hot_pixels=False, gaps=False, **options)
    assert "masked-pixels" not in [note.code for note in kept.notes]


@pytest.mark.parametrize("background", [None, 20])
@pytest.mark.parametrize("with_flat", [False, True])
def test_a_cameras_offset_is_a_uniform_dark_under_any_background(background, with_flat):
    flat = 500 * (1 + 0.3 * with_flat * np.cos(np.arange(96) / 5)) * np.ones((96, 1))
    counts = np.random.default_rng(0).poisson(flat * CLEAN) + (background or 0)

    def field(offset):
        options = {"noise": pp.Camera(1, 1, offset), "background": background, "iterations": 5}
        options["flat"] = flat + offset + (background or 0) if with_flat else None
        return pp.reconstruct(counts + offset, SETUP, priors=[], **options).field

    assert_allclose(field(400), field(0), rtol=1e-3)


def test_a_flat_under_the_cameras_offset_is_a_map_of_gains():
    def field(offset, **options):
        noise = pp.Camera(1, 1, offset)
        return pp.reconstruct(
            COUNTS + offset, SETUP, noise=noise, priors=[], iterations=5, **options
        ).field

    assert_allclose(field(400, flat=1.0), field(0), rtol=1e-3)


@pytest.mark.parametrize("options", [{}, {"iterations": 12}, {"noise": pp.Poisson()}])
@pytest.mark.parametrize("beam", [0, 0.3])
def test_the_last_cost_is_that_of_the_residuals(options, beam):
    y, x = np.ogrid[-48:48, -48:48]
    clean = twin.holograms(np.exp(0.5j * (y * y + x * x < 150)), SETUP.distances)
    data = np.random.default_rng(0).poisson(1e4 * clean * np.exp(-beam * (y * y + x * x) / 48**2))
    solve = pp.Reconstructor(SETUP, (96, 96), object="phase", **options)
    result = solve(data)
    assert (result.settings["envelope"] is not None) == (beam > 0)
    assert np.mean(solve.residuals(data, result) ** 2) == pytest.approx(result.cost[-1], rel=0.03)


class Denoiser:
    def prox(self, x, tau):
        return x * np.nan


def my_denoiser(x, alpha):
    return x + np.inf


@pytest.mark.parametrize(("term", "name"), [(Denoiser(), "Denoiser"), (my_denoiser, "my_denoiser")])
@pytest.mark.parametrize("role", ["alone", "beside ours", "as a plane"])
def test_a_term_that_returns_nan_is_named(term, name, role):
    options = {
        "alone": {"priors": [term]},
        "beside ours": {"priors": ["auto", term]},
        "as a plane": {"noise": [pp.Poisson(), term]},
    }[role]
    with pytest.raises(FloatingPointError, match=f"the prox of {name} returned"):
        pp.reconstruct(COUNTS, SETUP, **options)


def test_a_new_built_in_prior_sees_the_fine_grid_and_may_fix_the_phase():
    class NearI(Prior):
        def prox(self, x, tau):
            shapes.add(x.shape)
            return (x + 0.1j * np.sqrt(500)) / 1.1

        def __call__(self, x):
            return 0.0

    shapes = set()
    result = pp.reconstruct(COUNTS, SETUP, priors=[NearI(), "auto"], iterations=100)
    assert len(shapes) == 1
    assert np.median(result.phase) > 1


def test_a_plain_function_serves_as_a_plane():
    terms = [pp.Poisson().bind(plane) for plane in COUNTS]
    options = {"priors": [], "alpha": 0.5, "iterations": 5}
    plain = pp.reconstruct(COUNTS, SETUP, noise=[term.prox for term in terms], **options)
    assert_allclose(
        plain.field, pp.reconstruct(COUNTS, SETUP, noise=terms, **options).field, atol=0.02
    )
