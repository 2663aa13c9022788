"""The differentiable operators, against finite differences and the NumPy operators."""

import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.testing import assert_close

import phaseprox_ext as pp
from phaseprox_ext import torch as ppt
from phaseprox_ext.torch import _autograd

NAMES = ["prox_gaussian", "prox_poisson"]
BLOCKS = [None, (2, 1, 1), (1, 2, 2), (2, 1, 3)]


@pytest.fixture(params=["kernels", "portable"])
def either_path(request, monkeypatch):
    """Run on the CPU what any other device would run, too."""
    monkeypatch.setattr(_autograd, "runs_in_kernels", lambda x: request.param == "kernels")


def arguments(block=None, shape=(2, 2, 6), dtype=torch.complex128, maps=True):
    torch.manual_seed(0)
    pixels = tuple(np.array(shape) // (block or 1))
    x = torch.randn(shape, dtype=dtype)
    shapes = (pixels, (pixels[0], 1, 1), pixels[1:]) if maps else (pixels[1:], (), ())
    reals = [0.2 + 2 * torch.rand(each, dtype=dtype.to_real()) for each in shapes]
    return [each.requires_grad_() for each in (x, *reals)]


def gradients(prox, given, **options):
    u = prox(*given, **options)
    torch.manual_seed(1)
    return u.detach(), *torch.autograd.grad(u, given, torch.randn_like(u))


@pytest.mark.parametrize("maps", [True, False])
@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("name", NAMES)
def test_gradients_agree_with_finite_differences(either_path, name, block, maps):
    given = arguments(block, maps=maps)
    mask = torch.rand(given[1].shape) < 0.7

    def prox(*tensors):
        return getattr(ppt, name)(*tensors, mask=mask, block=block)

    arrays = [each.detach().numpy() for each in given]
    truth = getattr(pp, name)(*arrays, mask=mask.numpy(), block=block)
    np.testing.assert_allclose(prox(*given).detach(), truth, rtol=1e-11)
    assert torch.autograd.gradcheck(prox, given)


@pytest.mark.parametrize("name", NAMES)
def test_second_derivatives_agree_with_finite_differences(name):
    def prox(*tensors):
        return getattr(ppt, name)(*tensors, block=(2, 1, 1), mask=torch.tensor([True, False, True]))

    assert torch.autograd.gradgradcheck(prox, arguments((2, 1, 1), (2, 2, 3)))


@pytest.mark.parametrize("step", [1e-5, 1, 1e5])
@pytest.mark.parametrize("block", BLOCKS)
@pytest.mark.parametrize("name", NAMES)
def test_single_precision_follows_double_on_long_lines(either_path, name, block, step, monkeypatch):
    single = arguments(block, (2, 4, 150), torch.complex64)
    single[2] = (single[2] * step).detach().requires_grad_()
    double = [t.detach().to(torch.promote_types(t.dtype, torch.float64)) for t in single]
    by_u = torch.randn_like(single[0])
    found = torch.autograd.grad(getattr(ppt, name)(*single, block=block), single, by_u)

    monkeypatch.setattr(_autograd, "runs_in_kernels", lambda x: False)
    u = getattr(ppt, name)(*(each.requires_grad_() for each in double), block=block)
    for ours, truth in zip(found, torch.autograd.grad(u, double, by_u.to(u.dtype)), strict=True):
        assert (ours - truth).norm() < 1e-3 * truth.norm()


@pytest.mark.parametrize(
    ("dtype", "tolerance"), [(torch.complex64, 3e-4), (torch.complex128, 1e-11)]
)
@pytest.mark.parametrize("name", NAMES)
def test_portable_roots_hold_over_many_decades(name, dtype, tolerance, monkeypatch):
    torch.manual_seed(0)
    r, data, alpha, third = (10 ** ((torch.rand(5000) * 2 - 1) * n) for n in (4, 6, 6, 2))
    x, third = (r * 1j).to(dtype), third * (torch.rand(5000) < 0.7)
    truth = getattr(ppt, name)(x, data, alpha, third)
    monkeypatch.setattr(_autograd, "runs_in_kernels", lambda x: False)
    assert_close(getattr(ppt, name)(x, data, alpha, third), truth, rtol=tolerance, atol=0)


def test_at_zero_the_gradient_by_x_is_0_where_the_prox_jumps(either_path):
    x = torch.zeros(2, dtype=torch.complex128, requires_grad=True)
    counts = torch.tensor([8.0, 0.0], dtype=torch.float64, requires_grad=True)
    u = ppt.prox_poisson(x, counts, 0.5)
    u.real.sum().backward()
    # The modulus is sqrt(counts / 2) at x = 0, and without counts the prox is x / 2.
    assert u.tolist() == pytest.approx([2, 0])
    assert x.grad.tolist() == pytest.approx([0, 0.5])
    assert counts.grad.tolist() == pytest.approx([1 / 8, 0])


def test_at_zero_a_short_gaussian_step_is_linear(either_path):
    x = torch.zeros(2, dtype=torch.complex128, requires_grad=True)
    alpha = torch.tensor([0.1, 1.0], dtype=torch.float64, requires_grad=True)
    ppt.prox_gaussian(x, 1.0, alpha).real.sum().backward()
    # The modulus is |x| / (1 - 4 alpha) for the short step, and sqrt(1 - 1 / (4 alpha)) otherwise.
    assert x.grad.tolist() == pytest.approx([1 / 0.6, 0])
    assert alpha.grad.tolist() == pytest.approx([0, 1 / (8 * 0.75**0.5)])


@pytest.mark.parametrize("name", NAMES)
def test_a_masked_pixel_may_hold_anything(either_path, name):
    given = arguments()
    mask = torch.arange(6) > 1
    with torch.no_grad():
        given[0][..., 0] = 0
        given[1][..., :2] = given[3][..., :2] = torch.nan
    u, by_x, by_data, *others = gradients(getattr(ppt, name), given, mask=mask)
    assert torch.equal(u[..., :2], given[0][..., :2])
    assert not by_data[..., :2].any()
    assert all(each.isfinite().all() for each in (by_x, by_data, *others))


@pytest.mark.parametrize("name", NAMES)
def test_a_step_of_0_can_still_learn(either_path, name):
    x, data, _, third = (each.detach() for each in arguments(maps=False))
    alpha = torch.zeros((), dtype=torch.float64, requires_grad=True)
    getattr(ppt, name)(x, data, alpha, third).real.sum().backward()
    slope = (getattr(ppt, name)(x, data, 1e-9, third) - x).real.sum() / 1e-9
    assert_close(alpha.grad, slope, rtol=1e-5, atol=0)


@pytest.mark.parametrize("name", NAMES)
def test_views_and_integer_counts_are_taken(name):
    x, _, alpha, third = arguments(maps=False)
    counts = torch.randint(5, (6, 2, 2))
    view = gradients(
        lambda x: getattr(ppt, name)(x.conj().permute(2, 1, 0), counts, alpha, third), [x]
    )
    copy = gradients(
        lambda x: getattr(ppt, name)(
            x.conj_physical().permute(2, 1, 0).contiguous(), counts.double(), alpha, third
        ),
        [x],
    )
    assert_close(view, copy)


@pytest.mark.parametrize("name", NAMES)
def test_vmap_no_grad_and_per_sample_gradients(either_path, name):
    prox = getattr(ppt, name)
    x, data, alpha, third = (each.detach() for each in arguments())
    steps = alpha.flatten()
    with torch.no_grad():
        truth = prox(x, data, alpha, third)
    assert_close(torch.vmap(prox, (0, 0, 0, None))(x, data, steps, third), truth)
    assert_close(torch.vmap(lambda step: prox(x[0], data[0], step, third))(steps)[0], truth[0])

    def loss(x, data, step):
        return prox(x, data, step, third).abs().sum()

    each = torch.vmap(torch.func.grad(loss, argnums=2))(x, data, steps)
    steps.requires_grad_()
    assert_close(each, torch.autograd.grad(torch.vmap(loss)(x, data, steps).sum(), steps)[0])
    assert_close(each, torch.autograd.grad(loss(x, data, steps[:, None, None]), steps)[0])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # PyTorch's own
def test_it_compiles_into_one_graph():
    def layer(x, data, alpha, third):
        return ppt.prox_poisson(
            ppt.prox_gaussian(x, data, 0.3, third), data, alpha, block=(1, 1, 1)
        )

    compiled = torch.compile(layer, fullgraph=True, backend="aot_eager")
    assert_close(gradients(compiled, arguments()), gradients(layer, arguments()))


def test_another_device_keeps_its_tensors():
    x, data, alpha, _ = (each.detach().to("meta").requires_grad_() for each in arguments())
    u = ppt.prox_poisson(x, data, alpha, torch.tensor(0.5))
    assert {each.device.type for each in torch.autograd.grad(u, [x, alpha], u)} == {"meta"}


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"x": np.ones(4, complex)}, TypeError, "x is a ndarray; expected a tensor"),
        ({"x": torch.ones(4)}, TypeError, "x has dtype torch.float32"),
        ({"data": torch.ones(3)}, pp.InputError, r"data has shape \(3,\)"),
        ({"data": torch.ones(4) * 1j}, TypeError, "data has dtype"),
        ({"data": torch.ones(4, device="meta")}, pp.InputError, "data is on the device meta"),
        ({"data": -torch.ones(4)}, pp.InputError, "count that is negative"),
        ({"alpha": -1}, pp.InputError, "alpha is -1"),
        ({"alpha": -torch.ones(4)}, pp.InputError, "alpha holds a value that is negative"),
        ({"mask": torch.ones(2, 4)}, pp.InputError, "mask has shape"),
        ({"block": (3,)}, pp.InputError, "expected divisors"),
        ({"block": 2}, pp.InputError, "one entry for each axis"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    given = {"x": torch.ones(4) * 1j, "data": torch.ones(4), "alpha": 1.0}
    with pytest.raises(error, match=message):
        ppt.prox_poisson(**given | change)


def test_the_numpy_operators_point_here_for_gradients():
    x, data, *_ = arguments()
    with pytest.raises(TypeError, match=r"phaseprox_ext\.torch") as caught:
        pp.prox_poisson(x, data.detach(), 1.0)
    assert "detach" not in str(caught.value)


def test_writing_into_a_tensor_cannot_corrupt_a_gradient_in_silence():
    scale, field = torch.ones((), requires_grad=True), torch.ones(4) * 1j
    loss = (scale * field).abs().sum()
    pp.prox_poisson(field, 9.0, 1.0, out=field)
    with pytest.raises(RuntimeError, match="modified by an inplace operation"):
        loss.backward()


def test_the_package_does_not_load_torch():
    code = "import sys, phaseprox_ext as pp; pp.project([1j], 4); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("name", NAMES)
def test_a_field_of_one_number_has_all_its_gradients(name):
    x = torch.tensor(1 + 0.5j, dtype=torch.complex128, requires_grad=True)
    rest = [torch.tensor(each, dtype=torch.float64, requires_grad=True) for each in (3, 0.5, 0.7)]
    assert torch.autograd.gradcheck(getattr(ppt, name), (x, *rest))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # PyTorch's own, while it compiles
@pytest.mark.parametrize("name", NAMES)
def test_changing_floats_are_not_compiled_again_and_again(name):
    prox, (x, data, *_) = getattr(ppt, name), arguments()
    x, data = x.detach(), data.detach()
    compiled = torch.compile(lambda a, b: prox(x, data, a, b), backend="aot_eager", fullgraph=True)
    for alpha in np.linspace(0.1, 1.2, 12).tolist():  # PyTorch gives up after eight compilations
        assert_close(compiled(alpha, 2 * alpha), prox(x, data, alpha, 2 * alpha))
