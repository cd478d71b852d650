"""What an earlier release has stored, every later one reads."""

import pickle

import numpy as np
from matplotlib.figure import Figure
from support import BALL, TESTS, bowl

import trdf


def test_a_result_pickled_by_release_0_1_0():
    result = pickle.loads((TESTS / "data/result_0.1.0.pickle").read_bytes())
    assert (type(result), type(result.history)) == (trdf.Result, trdf.History)
    assert result.status is trdf.Status.MAXFEV_REACHED
    x, fun = result.history
    np.testing.assert_array_equal(fun, [bowl(point) for point in x])
    assert (result.nfev, result.fun) == (8, 0.685236178752831)
    assert "nfev: 8" in repr(result)
    assert result.plot(Figure().add_subplot()).lines
    assert trdf.minimize(bowl, result.x, constraints=BALL, known=result.history).success
