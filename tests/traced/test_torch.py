"""The eager calls, which other tests hold against POT and finite differences, are the oracle."""

import numpy as np
import ot
import pytest

import iio_ot
from tests import traced
from tests.traced import COUNT, LOSSES, only_batches

torch = pytest.importorskip("torch", minversion="2.5")
assert_close, func = torch.testing.assert_close, torch.func

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.script")

STACKS = A, B, M = tuple(map(torch.tensor, (traced.A, traced.B, traced.M)))
FIRST = a, b, costs = A[0], B[0], M[0]
ALL = 0, 1, 2

each_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)


@pytest.fixture(autouse=True)
def _forget_compiled_code():
    torch.compiler.reset()


def compiled(function, **options):
    return torch.compile(function, **{"backend": "aot_eager", "fullgraph": True} | options)


def with_gradients(loss, *tensors):
    leaves = [tensor.clone().requires_grad_() for tensor in tensors]
    value = loss(*leaves)
    return torch.autograd.grad(value.sum(), leaves), value.detach()


def one_by_one(loss):
    return lambda *stacks: torch.stack([loss(*problem) for problem in zip(*stacks, strict=True)])


@each_loss
def test_compile_keeps_one_graph(loss):
    assert_close(with_gradients(compiled(loss), *FIRST), with_gradients(loss, *FIRST))


@each_loss
def test_grad_jvp_and_vmap_compose(loss):
    expected = gradients, values = with_gradients(one_by_one(loss), *STACKS)
    assert_close(func.grad(loss, ALL)(*FIRST), tuple(gradient[0] for gradient in gradients))
    assert_close(func.vmap(func.grad_and_value(loss, ALL))(*STACKS), expected)
    assert_close(with_gradients(func.vmap(loss), *STACKS), expected)
    changes = sum((g * x).reshape(COUNT, -1).sum(1) for g, x in zip(gradients, STACKS, strict=True))
    assert_close(func.jvp(func.vmap(loss), STACKS, STACKS), (values, changes))
    assert_close(func.jvp(loss, FIRST, FIRST), (values[0], changes[0]))


def test_the_default_backend_under_autocast():
    def loss(X, Y):
        return iio_ot.emd2([], [], X @ Y.T).float()

    X, Y = costs.float(), M[1].float()
    with torch.autocast("cpu"):
        found = with_gradients(torch.compile(loss, fullgraph=True), X, Y)
        assert_close(found, with_gradients(loss, X, Y), rtol=2e-2, atol=1e-2)


def test_transforms_inside_compile():
    each = func.vmap(func.grad(iio_ot.emd2, 2))
    assert_close(compiled(each)(*STACKS), one_by_one(iio_ot.emd)(*STACKS))


def test_the_arrays_of_a_batch_stay_in_the_graph():
    def arrays(M):
        batch = iio_ot.solve_batch(M, A, b)
        return batch.plan, batch.potentials, len(batch)

    assert_close(compiled(arrays)(M), arrays(M))


def test_new_values_and_sizes_do_not_compile_again():
    graphs = []

    @torch.compile(backend=lambda graph, _: graphs.append(graph) or graph, dynamic=True)
    def loss(M):
        return iio_ot.emd2([], [], M, numItermax=1e5) + iio_ot.solve_batch(M[None]).value[0]

    for size in range(3, 8):
        costs = torch.rand(size, size + 6, generator=torch.Generator().manual_seed(size))
        assert_close(loss(costs), 2 * iio_ot.emd2([], [], costs))
    assert len(graphs) == 1


def test_a_number_that_changes_is_not_left_stale():
    def distance(M, p):
        return iio_ot.wasserstein(M, M**2, p)

    graph = compiled(distance)
    for p in (1.5, 2.5, 3.5, 1, 2, np.float64(3)):
        assert_close(graph(costs, p), distance(costs, p))


def test_numpy_weights_keep_their_digits_and_leave_the_dtype_to_the_tensors():
    def loss(M):
        return iio_ot.emd2(traced.A[0], traced.B[0], M)

    assert_close(compiled(loss)(costs.float()), loss(costs.float()), rtol=0, atol=0)
    assert_close(func.vmap(loss)(M.float())[0], loss(costs.float()), rtol=0, atol=0)


def _patched(M):
    with iio_ot.patch_pot():
        return ot.solve(M, a, b).value


def _checked(M):
    solution = iio_ot.solve(M, a, b, progress=lambda _: None)
    assert solution.verify()
    return solution.value + solution.plan.sum() + solution.sparse_plan.nnz


def _checked_batch(M):
    batch = iio_ot.solve_batch(M[None], a, b)
    assert batch.verify()
    return batch.value[0] + batch[0].plan.sum() + len(batch.nonzeros.flow)


@pytest.mark.parametrize(
    "loss",
    [
        lambda M: iio_ot.emd2(a, b, M, log=True)[1]["result_code"] * M.sum(),
        lambda M: iio_ot.emd2(a.numpy(), b.numpy(), M.detach().numpy()) * M.sum(),
        lambda M: iio_ot.emd2(a, b, M.to_sparse()),
        _checked,
        _checked_batch,
        _patched,
    ],
    ids=["log", "NumPy", "sparse", "solution", "batch", "patch"],
)
def test_other_calls_break_the_graph_and_work(loss):
    found = with_gradients(compiled(loss, fullgraph=False), costs)
    assert_close(found, with_gradients(loss, costs))


def test_a_batch_that_leaves_the_graph_is_whole_and_outlasts_its_inputs():
    changing, expected = M.clone(), iio_ot.solve_batch(M, A, B)
    batch = compiled(lambda M: iio_ot.solve_batch(M, A, B))(changing)
    changing.neg_()
    assert isinstance(batch, iio_ot.BatchSolution)
    assert (len(batch), batch.status) == (COUNT, expected.status)
    assert batch.verify()
    assert_close((batch.plan, batch.potentials), (expected.plan, expected.potentials))


def test_the_operator_passes_torchs_checks():
    graphs = []
    leaves = [stack.clone().requires_grad_() for stack in STACKS]
    compiled(
        lambda M, a, b: iio_ot.solve_batch(M, a, b, mass="normalize").value,
        backend=lambda graph, _: graphs.append(graph) or graph,
    )(leaves[2], *leaves[:2])
    operator = torch.ops.iio_ot.solve.default
    (text,) = [node.args[0] for node in graphs[0].graph.nodes if node.target is operator]

    def values(*tensors):
        return operator(text, list(tensors), 0, list(ALL))[0]

    torch.library.opcheck(operator, (text, leaves, 0, list(ALL)))
    assert torch.autograd.gradcheck(values, leaves)
    assert_close(func.vmap(values)(*(x[None] for x in STACKS))[0], values(*STACKS))


@pytest.mark.parametrize("wrap", [one_by_one, func.vmap])
def test_gradcheck_in_both_modes(wrap):
    loss = wrap(lambda *problem: iio_ot.emd2(*problem, mass="normalize"))
    leaves = [stack[:2].clone().requires_grad_() for stack in STACKS]
    assert torch.autograd.gradcheck(
        loss, leaves, check_forward_ad=True, check_batched_grad=True, fast_mode=True
    )


@pytest.mark.parametrize("reentrant", [False, True])
@pytest.mark.parametrize("wrap", [one_by_one, func.vmap, lambda f: compiled(func.vmap(f))])
def test_checkpointing_and_inference_mode(wrap, reentrant):
    from torch.utils.checkpoint import checkpoint

    loss, leaf = wrap(iio_ot.emd2), M.clone().requires_grad_()
    values = checkpoint(loss, A, B, leaf, use_reentrant=reentrant)
    values.sum().backward()
    assert_close(leaf.grad, one_by_one(iio_ot.emd)(*STACKS))
    with torch.inference_mode():
        assert_close(loss(A, B, leaf), values.detach())


def test_nested_vmaps_with_shared_arguments_are_one_batch(monkeypatch):
    def table(A, B, M):
        return func.vmap(func.vmap(iio_ot.emd2, (None, 1, None)), (0, None, None))(A, B.T, M)

    def by_loops(A, B, M):
        return torch.stack([torch.stack([iio_ot.emd2(a, b, M) for b in B]) for a in A])

    expected = with_gradients(by_loops, A, B, costs)
    table(A, B, costs)
    batches = only_batches(monkeypatch)
    assert_close(with_gradients(table, A, B, costs), expected)
    assert len(batches) == 1


def test_an_outer_transform_gets_a_gradient_that_the_inner_one_did_not_ask_for():
    def inner(M):
        values = func.grad(lambda x: x * func.vmap(iio_ot.emd2)(A, B, 1 * M).sum())
        return values(torch.tensor(1.0, dtype=torch.float64))

    plans = one_by_one(iio_ot.emd)(*STACKS)
    assert_close(func.grad(inner)(M), plans)
    assert_close(func.jvp(inner, (M,), (M,))[1], (plans * M).sum())


def test_logs_and_solutions_under_grad_and_vmap():
    def arrays(M):
        cost, log = iio_ot.emd2(a, b, M, return_matrix=True)
        solution = iio_ot.solve(M, a, b)
        return cost + solution.value, (log["G"], log["u"], solution.plan, *solution.potentials)

    gradients, extras = func.vmap(func.grad(arrays, has_aux=True))(M)
    assert_close([x[0] for x in (gradients, *extras)], [2 * extras[0][0], *arrays(costs)[1]])
    assert_close(func.grad(_checked)(costs), iio_ot.emd(*FIRST))
    with pytest.raises(ValueError, match="only its value, plan and potentials"):
        func.vmap(lambda M: iio_ot.solve(M).verify())(M)
    with pytest.raises(ValueError, match="progress is a function"):
        func.vmap(_checked)(M)


def test_a_vmap_keeps_pots_conventions():
    blocked = M.clone()
    blocked[1, 0] = torch.inf
    with pytest.warns(UserWarning, match="infeasible"):
        assert func.vmap(iio_ot.emd2)(A, B, blocked).isinf().tolist() == [False, True, False]
    assert_close(func.vmap(iio_ot.emd2)(A, B * (1 + 1e-7), M), func.vmap(iio_ot.emd2)(*STACKS))


def test_bad_input_is_named():
    bad = M.clone()
    bad[2, 1, 3] = torch.nan
    with pytest.raises(ValueError, match=r"index 2 of the vmap: M\[1, 3\]"):
        func.vmap(iio_ot.emd2)(A, B, bad)
    with pytest.raises(ValueError, match=r"M\[1, 3\]"):
        compiled(iio_ot.emd2)(a, b, bad[2])
    with pytest.raises(ValueError, match=r"a has shape \(5,\)"):
        compiled(iio_ot.emd)(b, b, costs)
    with pytest.raises(ValueError, match=r"M has shape \(3, 4, 5\)"):
        func.vmap(iio_ot.emd2, (0, 0, None))(A, B, M)
