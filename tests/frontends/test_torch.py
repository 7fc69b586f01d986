import ot
import pytest

import iio_ot
from tests.pot import random_clouds, random_problem
from tests.pot.test_sparse import sparse_problem

torch = pytest.importorskip("torch")

pytestmark = pytest.mark.filterwarnings("ignore:Sparse .* (beta state|implicitly disabled)")

LAYOUTS = [torch.sparse_coo, torch.sparse_csr, torch.sparse_csc]


def leaves(*arrays):
    return [torch.tensor(array, requires_grad=True) for array in arrays]


def assert_same_gradients(loss, arrays):
    results = []
    for module in (iio_ot, ot):
        tensors = leaves(*arrays)
        value = loss(module, *tensors)
        results.append([value, *torch.autograd.grad(3 * value, tensors)])
    torch.testing.assert_close(*results, rtol=1e-9, atol=1e-10)


def test_emd2_gradients_are_pots():
    assert_same_gradients(lambda module, *problem: module.emd2(*problem), random_problem())


def test_emd2_lazy_gradients_in_the_weights_are_pots():
    X, Y = map(torch.tensor, random_clouds())
    assert_same_gradients(
        lambda module, a, b: module.emd2_lazy(X, Y, a, b)[0], random_problem()[:2]
    )


def test_sparse_gradients_are_pots():
    a, b, M, _ = sparse_problem()
    pairs = torch.stack([torch.tensor(ends) for ends in M.coords])
    assert_same_gradients(
        lambda module, a, b, costs: module.emd2(a, b, torch.sparse_coo_tensor(pairs, costs)),
        (a, b, M.data),
    )


@pytest.mark.parametrize(
    "loss",
    [
        lambda X, Y, a, b: ot.solve_sample(X, Y, a, b).value,
        lambda X, Y, a, b: ot.gromov.gromov_wasserstein2(ot.dist(X), ot.dist(Y), a, b),
    ],
)
def test_pots_solvers_keep_their_gradients_under_the_patch(loss):
    def patched_or_not(module, *tensors):
        if module is ot:
            return loss(*tensors)
        with iio_ot.patch_pot():
            return loss(*tensors)

    assert_same_gradients(patched_or_not, (*random_clouds(), *random_problem()[:2]))


def test_only_the_cost_joins_the_graph_and_only_when_asked():
    a, b, M = random_problem()
    M = torch.nn.Parameter(torch.tensor(M))
    cost, log = iio_ot.emd2(a, b, M, return_matrix=True)
    assert cost.requires_grad
    assert not any(log[key].requires_grad for key in "uvG")
    assert not iio_ot.emd2(a, b, M.detach()).requires_grad
    for mode in (torch.no_grad, torch.inference_mode):
        with mode():
            assert not iio_ot.emd2(a, b, M).requires_grad


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
def test_forward_mode():
    a, b, M = map(torch.tensor, random_problem())
    forward = torch.autograd.forward_ad
    with forward.dual_level():
        cost, tangent = forward.unpack_dual(iio_ot.emd2(a, b, forward.make_dual(M, 2 * M)))
    torch.testing.assert_close(tangent, 2 * cost)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_sparse_costs_give_a_sparse_plan_and_a_gradient(layout):
    a, b, M, _ = sparse_problem()
    expected = torch.tensor(ot.emd(a, b, M).toarray())
    costs = torch.tensor(M.toarray()).to_sparse(layout=layout).requires_grad_()
    cost, log = iio_ot.emd2(torch.tensor(a), torch.tensor(b), costs, return_matrix=True)
    assert log["G"].layout == torch.sparse_coo
    assert log["G"].indices().equal(expected.nonzero().T)
    torch.testing.assert_close(log["G"].to_dense(), expected)
    torch.testing.assert_close(torch.autograd.grad(cost, costs)[0].to_dense(), expected)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16, torch.int64])
def test_sparse_stored_zeros_and_infeasibility(layout, dtype):
    M = torch.sparse_coo_tensor([[1, 0, 0], [1, 1, 0]], [0, 6, 0], dtype=dtype)
    M = M.to_sparse(layout=layout)
    assert iio_ot.emd2([2, 1], [1, 2], M) == 6
    with pytest.warns(UserWarning, match="infeasible"):
        cost, log = iio_ot.emd2([1, 2], [2, 1], M, return_matrix=True)
    assert (cost, log["result_code"], log["G"].values().numel()) == (torch.inf, 0, 0)


def test_sparse_weights_are_refused():
    a, b, M = map(torch.tensor, random_problem())
    with pytest.raises(ValueError, match="to_dense"):
        iio_ot.emd(a.to_sparse(), b, M)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_short_route_of_a_small_loss_gives_the_bits_of_the_general_one(dtype):
    a, b, M = random_problem(9, 7)
    tensors = [torch.tensor(x, dtype=dtype, requires_grad=True) for x in (a, b, M.T.copy())]
    problem = *tensors[:2], tensors[2].T
    short, general = iio_ot.emd2(*problem), iio_ot.emd2(*problem, log=True)[0]
    assert short.grad_fn.name() != general.grad_fn.name()
    results = [(value, *torch.autograd.grad(3 * value, tensors)) for value in (short, general)]
    torch.testing.assert_close(*results, rtol=0, atol=0)
