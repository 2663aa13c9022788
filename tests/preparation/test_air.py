"""When the air overrules the flat, in whole, half and local scans of one material."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import phaseprox_ext as pp
import twin

SIDE, RATIO, PHOTONS = 128, 100, 4e4
SETUP = pp.Setup(1e-10, 1e-7, [3e-4], "fresnel")
OPTICS = ["--wavelength", "0.1nm", "--pixel-size", "100nm", "--distances", "0.3mm"]
PAGANIN = {"delta_beta": RATIO, "algorithm": "paganin"}
FLAGS = [*OPTICS, "--delta-beta", RATIO, "--algorithm", "paganin", "--keep", "phase", "-o", "out"]
WHOLE, HALF, LOCAL = (45, 0), (80, 28), (115, 0)  # the cylinder's radius and axis, in pixels
pytestmark = pytest.mark.filterwarnings("ignore::phaseprox_ext.ReconstructionWarning")


def cylinder(radius, axis, attenuation=0.3):
    """The phase and the hologram of a cylinder, which may go on past the frame."""
    x = np.arange(2 * SIDE) - SIDE + 0.5 - axis
    phase = -RATIO / 2 * attenuation * np.sqrt((1 - (x / radius) ** 2).clip(0)) * np.ones((96, 1))
    wide = twin.holograms(np.exp((1j + 1 / RATIO) * phase), SETUP.distances, **twin.X_RAYS)[0]
    frame = np.s_[:, SIDE // 2 : -SIDE // 2]
    return phase[frame], wide[frame]


def counts(light, seed=0):
    return np.random.default_rng(seed).poisson(PHOTONS * light).astype("u4")


def offset(phase, found):
    """The mean error in radians. A flux that is off by 0.1 % makes it 0.05."""
    return float(np.abs(np.mean(found - phase, axis=(-2, -1))).max())


def batch(folder, frames, **options):
    report = pp.batch(frames, SETUP, folder, keep="phase", **{"flat": PHOTONS} | PAGANIN | options)
    with h5py.File(report.result) as file:
        return file["unwrapped_phase"][()], file["flux"][()], {n.code: n for n in report.notes}


def codes(result):
    return {note.code: note.doubt for note in result.notes}


@pytest.mark.parametrize("attenuation", [0.04, 0.3, 2])
def test_the_flat_is_believed_if_the_sample_is_wider_than_the_frame(attenuation):
    phase, hologram = cylinder(*LOCAL, attenuation)
    result = pp.reconstruct(counts(hologram), SETUP, flat=PHOTONS, **PAGANIN)
    assert offset(phase, result.unwrapped_phase) < max(0.05, 0.15 * attenuation)
    assert (result.settings["flux"], codes(result)["no-air"]) == ((1.0,), False)
    asked = pp.reconstruct(counts(hologram), SETUP, flat=PHOTONS, flux="air", **PAGANIN)
    assert codes(asked)["unknown-flux"]


@pytest.mark.parametrize("geometry", [WHOLE, HALF, (80, -28)])
def test_a_decay_and_a_top_up_are_followed_with_air_on_either_side(tmp_path, geometry):
    phase, hologram = cylinder(*geometry)
    fluxes = 0.995 ** np.arange(40) * np.where(np.arange(40) < 25, 1, 1.08)
    found, recorded, notes = batch(tmp_path, counts(fluxes[:, None, None] * hologram))
    assert_allclose(recorded, fluxes, rtol=3e-3)
    assert offset(phase, found) < 0.2
    assert list(notes) == ["flux"]


def test_a_steady_beam_gets_no_noise_from_the_air(tmp_path):
    frames = counts(np.array([cylinder(*HALF)[1]] * 6))
    found, recorded, notes = batch(tmp_path / "auto", frames)
    assert (recorded.tolist(), notes) == ([1] * 6, {})
    assert_array_equal(found, batch(tmp_path / "keep", frames, flux="keep")[0])


def test_frames_whose_sample_covers_the_air_stay_on_the_course(tmp_path):
    fluxes, scenes = 0.99 ** np.arange(9), [cylinder(*HALF)] * 9
    scenes[3:5] = [cylinder(*LOCAL)] * 2
    phases, holograms = np.swapaxes(scenes, 0, 1)
    found, recorded, _ = batch(tmp_path, counts(fluxes[:, None, None] * holograms))
    assert_allclose(recorded, fluxes, rtol=1e-3)
    assert offset(phases, found) < 0.15


def test_each_scan_of_a_series_is_judged_apart(command):
    for name, geometry, flux in (("a.nx", WHOLE, 0.97), ("b.nx", LOCAL, 1)):
        light = [np.ones((96, SIDE))] * 8 + [flux * cylinder(*geometry)[1]] * 3
        twin.nxtomo(name, counts(np.array(light)), [1] * 8 + [0] * 3)
    assert "No level air shows" in command("batch", "a.nx", "b.nx", *FLAGS)[2]
    with h5py.File("out/result.h5") as file:
        assert_allclose(file["flux"], [0.97] * 3 + [np.nan] * 3, rtol=1e-3)


def test_the_air_is_found_between_slits():
    (phase, hologram), opening = cylinder(30, 0), np.abs(np.arange(SIDE) - 63.5) < 50
    noise = np.random.default_rng(1).normal(0, 5, (2, *phase.shape))
    flat, data = PHOTONS * opening + noise[0], counts(0.98 * hologram * opening) + noise[1]
    result = pp.reconstruct(data, SETUP, flat=flat, **PAGANIN)
    assert result.settings["flux"] == pytest.approx([0.98], rel=1e-3)
    assert twin.phase_snr(phase, result.unwrapped_phase) > 25
    assert codes(result) == {"slits": False, "flux": False}


def test_the_dim_rim_of_a_round_beam_is_no_slit():
    beam = np.exp(-4 * np.linspace(-1, 1, SIDE) ** 2) * np.ones((96, 1))
    result = pp.reconstruct(
        counts(beam * cylinder(*WHOLE)[1]), SETUP, flat=PHOTONS * beam, **PAGANIN
    )
    assert "slits" not in codes(result)


def test_a_box_of_air_outranks_the_estimate_and_moves_with_the_region(command):
    phase, hologram = cylinder(*HALF)
    np.save("scan.npy", counts(0.4 * np.array([hologram] * 3)))
    np.save("flat.npy", counts(hologram**0 * np.ones((20, 1, 1)), 1))
    words = ["batch", "scan.npy", "--flat", "flat.npy", *FLAGS, "--overwrite"]
    assert command(*words, "--air", "20:,:6", "--roi", "10:,2:")[0] == 0
    result = pp.io.load("out", 1)
    assert list(result.settings["air"]) == [10, None, 0, 4]
    assert offset(phase[10:, 2:], result.unwrapped_phase) < 0.15
    assert "meets the --roi" in command(*words, "--air", ":,:6", "--roi", ":,8:")[2]
    assert "inside the frame" in command(*words, "--air", ":,120:200")[2]
    assert "TOP:BOTTOM" in command(*words, "--air", "left")[2]


@pytest.mark.parametrize("upsample", [1, 2])
def test_a_box_of_air_stands_for_a_missing_flat(upsample):
    phase, hologram = cylinder(*HALF)
    setup = pp.Setup(1e-10, 1e-7, [3e-4], upsample=upsample)
    result = pp.reconstruct(counts(hologram), setup, air=(0, None, 0, 6), **PAGANIN)
    assert offset(phase.mean(), result.unwrapped_phase) < 0.15
    assert result.amplitude[:, :4].mean() == pytest.approx(1, abs=0.005)


def test_a_box_of_air_is_the_zero_of_a_phase_object():
    data = twin.x_ray_counts(np.exp(-1j * twin.balls()), [2e-3], 1e4)
    setup, box = pp.Setup(1e-10, 1e-7, 2e-3), (40, 60, 50, 70)
    result = pp.reconstruct(data, setup, algorithm="ctf", air=box)
    assert result.unwrapped_phase[40:60, 50:70].mean() == pytest.approx(0, abs=1e-5)
    assert_allclose(np.exp(1j * result.unwrapped_phase), np.exp(1j * result.phase), atol=1e-4)
    assert codes(pp.reconstruct(data, setup, algorithm="ctf", flux="air"))["unused-air"]


@pytest.mark.parametrize("upsample", [1, 2])
def test_floating_point_frames_near_1_are_already_divided(upsample):
    phase, hologram = cylinder(*LOCAL)
    setup = pp.Setup(1e-10, 1e-7, [3e-4], upsample=upsample)
    data = (counts(hologram) / PHOTONS).astype("f4")
    result = pp.reconstruct(data, setup, **PAGANIN)
    assert offset(phase.mean(), result.unwrapped_phase) < 0.05
    assert_allclose(pp.reconstruct(data, setup, **result.settings).field, result.field, atol=1e-5)
    assert (
        offset(phase.mean(), pp.reconstruct(data, setup, divided=False, **PAGANIN).unwrapped_phase)
        > 10
    )


def test_logarithms_are_named_and_an_opaque_holder_is_not():
    transmission = counts(cylinder(*WHOLE)[1]) / PHOTONS
    assert codes(pp.reconstruct(-np.log(transmission), SETUP, **PAGANIN))["logarithms"]
    with pytest.raises(pp.InputError, match="logarithms"):
        pp.reconstruct(np.log(transmission), SETUP, **PAGANIN)
    transmission[-20:] = np.random.default_rng(0).normal(0, 3e-4, (20, SIDE))
    assert "logarithms" not in codes(pp.reconstruct(transmission, SETUP, **PAGANIN))


def test_a_longer_exposure_is_named_and_its_flag_mends_it(command):
    phase, hologram = cylinder(*LOCAL)
    np.save("scan.npy", counts(3 * np.array([hologram] * 2)))
    np.save("flat.npy", np.full(phase.shape, PHOTONS))
    words = ["batch", "scan.npy", "--flat", "flat.npy", *FLAGS, "--overwrite"]
    errors = command(*words)[2]
    assert ("doubt: The frame is up to 2.3" in errors, "times as --flux" in errors) == (True, True)
    assert "note" not in command(*words, "--flux", "3")[2]
    assert offset(phase, pp.io.load("out", 0).unwrapped_phase) < 0.05


def exposed_for(seconds, light):
    return counts(np.reshape(seconds, (-1, 1, 1)) * light) + 100


@pytest.mark.parametrize("writer", ["own flats", "ring current", "flats apart", "data exchange"])
def test_the_exposure_times_of_the_files_are_used(command, writer):
    phase, hologram = cylinder(*LOCAL)
    seconds, keys = np.array([1, *[0.5] * 8, 1.5, 1.5]), np.repeat([2, 1, 0], [1, 8, 2])
    light, more = np.array([0 * hologram, *[hologram**0] * 8, hologram, hologram]), []
    frames, times = exposed_for(seconds, light), "instrument__detector__count_time"
    if writer == "own flats":
        twin.nxtomo("scan.h5", frames, keys, **{times: (seconds, "s")})
    elif writer == "ring current":
        current = np.linspace(1, 0.9, 11) ** (keys == 0)
        stated = {times: (seconds, "s"), "control__data": (200 * current, "mA")}
        twin.nxtomo("scan.h5", exposed_for(seconds * current, light), keys, **stated)
    elif writer == "flats apart":  # which brings the darks too
        twin.nxtomo("scan.h5", frames[9:], keys[9:], **{times: (1e3 * seconds[9:], "ms")})
        twin.nxtomo("flats.nx", frames[:9], keys[:9], **{times: (seconds[:9], "s")})
        more = ["--flat", "flats.nx"]
    else:
        with h5py.File("scan.h5", "w") as file:
            for name, key in (("data", 0), ("data_white", 1), ("data_dark", 2)):
                file[f"exchange/{name}"] = frames[keys == key]
            file["measurement/instrument/detector/exposure_time"] = [1.5]
            file["process/acquisition/flat_fields/flat_exposure_time"] = [0.5]
    status, _, errors = command("batch", "scan.h5", *more, *FLAGS)
    assert (status, "doubt" in errors, "Took the darks" in errors) == (0, False, bool(more)), errors
    assert offset(phase, pp.io.load("out", 1).unwrapped_phase) < 0.05


def test_a_half_acquisition_is_no_tilted_beam():
    for attenuation in (0.1, 2):
        data = counts(cylinder(*HALF, attenuation)[1])
        assert pp.reconstruct(data, SETUP, flat=PHOTONS, **PAGANIN).notes == ()


@pytest.mark.parametrize("formula", ["CaC03", "H20", "Si02"])
def test_a_zero_for_the_letter_o_is_refused(formula):
    with pytest.raises(pp.InputError, match="zero for the letter O"):
        pp.reconstruct(np.ones((16, 16)), pp.Setup(1e-10, 1e-6, [0.01]), delta_beta=formula)


def test_a_box_outside_the_frame_is_not_blamed_on_the_frames(tmp_path):
    setup = pp.Setup(1e-10, 1e-6, [0.01])
    with pytest.raises(pp.InputError, match=r"^`air` has the edges .* 16 columns"):
        pp.batch(np.ones((3, 16, 16)), setup, tmp_path, delta_beta=100, air=(0, 4, 20, 30))
