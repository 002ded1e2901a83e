import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from checks import assert_right, assert_solves
from matrices import barrier, blocks, chain_kkt, hollow, low_rank, paper_kkt
from routes import SHIFTED_ROUTES

import blockldl

RNG = np.random.default_rng(3)
CASES = {
    "dense tail": (paper_kkt([(6, 2), (5, 4)]), (11, 6, 0)),
    "sparse tail": (chain_kkt(30, 6, 3, linking=1), (180, 91, 0)),
    **{family.__name__: family(30, RNG) for family in (barrier, blocks, hollow, low_rank)},
}


@pytest.mark.parametrize("name", CASES)
def test_round_trip(log, name):
    K, inertia = CASES[name]
    F = blockldl.ldl(K)
    stream = pickle.dumps(F)
    log.clear()
    loaded = pickle.loads(stream)
    assert loaded.inertia == inertia
    assert_solves(loaded, K, columns=3)
    assert log.text == ""  # every factorization logs its route
    assert (loaded.info.method, loaded.info.two_by_two) == (F.info.method, F.info.two_by_two)
    assert_right(copy.deepcopy(loaded), K, inertia)
    loaded.refactor(-K)
    assert_right(loaded, -K, (inertia[1], inertia[0], inertia[2]))


def test_options_survive():
    K = np.array([[2.0, 0], [1, -3]])
    loaded = pickle.loads(pickle.dumps(blockldl.ldl(K, triangle="lower", ordering=[1, 0])))
    loaded.refactor(2 * K)
    np.testing.assert_allclose(loaded.solve([6, -4]), [1, 1])
    assert list(loaded.perm) == [1, 0]


def test_the_stream_names_no_private_module():
    stream = pickle.dumps(blockldl.ldl(CASES["dense tail"][0]))
    names = {text for _, text, _ in pickletools.genops(stream) if "blockldl" in str(text)}
    assert names == {"blockldl"}


def test_format_1_still_loads(log):
    """Never regenerate this file: it stands for what users have stored."""
    samples = pickle.loads((Path(__file__).parents[1] / "data" / "format-1.pickle").read_bytes())
    assert [sample["factor"].info.method for sample in samples] == ["block", "sparse", "sparse"]
    for sample in samples:
        assert_right(sample["factor"], np.array(sample["K"]), sample["inertia"])
    assert log.text == ""


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda state: state.update(format=4), "upgrade"),
        (lambda state: state.pop("d"), "corrupt"),
        (lambda state: state["perm"].fill(1), "corrupt"),
        (lambda state: state["e"].fill(1), "corrupt"),
        (lambda state: state.update(scale=np.ones(2)), "corrupt"),
        (lambda state: state["L"]["indices"].fill(99), "corrupt"),
        (lambda state: state["K"]["indptr"].fill(-1), "corrupt"),
        (lambda state: state["layout"]["indices"][1].fill(99), "corrupt"),
        (lambda state: state["layout"].update(length=3), "corrupt"),
        (lambda state: state["layout"].update(format="coo"), "corrupt"),
        (lambda state: state["layout"].update(format="dia"), "corrupt"),
        (lambda state: state.update(unshifted=np.ones(2)), "corrupt"),
        (lambda state: state.update(hidden=17), "corrupt"),
        (lambda state: state.update(hidden=-1), "corrupt"),
    ],
)
def test_damaged_state(damage, cause):
    state = blockldl.ldl(CASES["dense tail"][0]).__getstate__()
    damage(state)
    with pytest.raises(ValueError, match=cause):
        blockldl.Factor.__new__(blockldl.Factor).__setstate__(state)


@pytest.mark.parametrize(
    "damage",
    [{"zero": 999}, {"zero": 200}, {"steps": 0}, {"size": -1}, {"rows": [-1]}, {"rows": [999]}],
)
def test_a_damaged_shift(damage):
    state = blockldl.ldl(SHIFTED_ROUTES["shifted, singular"][0]).__getstate__()
    state["shift"] |= damage
    with pytest.raises(ValueError, match="corrupt"):
        blockldl.Factor.__new__(blockldl.Factor).__setstate__(state)


def test_the_paths_that_old_pickles_name():
    inertia = pickle.loads(b"cblockldl._factor\nInertia\n(I3\nI2\nI0\ntR.")
    assert (type(inertia), inertia) == (blockldl.Inertia, (3, 2, 0))
    assert pickle.loads(b"cblockldl._factor\nInfo\n.") is blockldl.Info
    assert pickle.loads(b"cblockldl._eqp\nEQPResult\n.") is blockldl.EQPResult


def stored_loop(name):
    """Never regenerate this file: it stands for what users have stored."""
    sample = pickle.loads((Path(__file__).parents[1] / "data" / "format-3.pickle").read_bytes())
    return {key: pickle.loads(value) for key, value in sample[name].items()}


def test_format_3_keeps_the_layout_and_the_shift():
    sample = stored_loop("layout and shift")
    F, K = sample["factor"], np.array(sample["K"])
    assert_right(F, K + 2 * np.eye(len(K)), (len(K), 0, 0))
    F.refactor(shift=-20)
    assert_right(F, K - 20 * np.eye(len(K)), (0, len(K), 0))
    F.refactor(values=-np.array(sample["values"]))
    assert_right(F, -K, (3, 9, 0))


def test_format_3_keeps_the_signs():
    sample = stored_loop("signs")
    F, K = sample["factor"], np.array(sample["K"])
    for _ in range(2):
        assert (F.inertia, F.info.perturbed) == ((9, 3, 0), 3)
        assert_solves(F, K)
        F.refactor()


def test_format_3_keeps_a_dense_term():
    sample = stored_loop("dense term")
    assert sample["factor"].nnz < 400
    assert_right(sample["factor"], np.array(sample["K"]), (48, 1, 0))


def test_an_older_format_takes_values_once_it_has_had_a_matrix():
    samples = pickle.loads((Path(__file__).parents[1] / "data" / "format-1.pickle").read_bytes())
    F, K = samples[1]["factor"], sp.coo_array(np.array(samples[1]["K"]))
    with pytest.raises(ValueError, match=r"no meaning.*pickle"):
        F.refactor(values=K.data)
    F.refactor(K)
    F.refactor(values=2 * K.data)
    assert_right(F, 2 * K, samples[1]["inertia"])
