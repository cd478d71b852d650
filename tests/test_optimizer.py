"""Ask and tell. The independent answer is `minimize`'s, to the last bit."""

import copy
import gc
import io
import math
import os
import pickle
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support import START, Spy, assert_same_run, bowl, finish, rosenbrock, start_script

import trdf
from trdf._optimizer import optimizer as module


def square(x):
    return x @ x


def patchy(x):
    return math.nan if x[0] + x[1] > 1.2 else rosenbrock(x)


def simulation(x):
    return math.nan if x[0] > 0.9 else [rosenbrock(x), x @ x, x[0] - x[1]]


def first(x, y):
    return y[0]


def rest(x, y):
    return y[1:]


BALL = trdf.NonlinearConstraint(square, ub=2)
OUTPUTS = {"objective": first, "constraints": trdf.OutputConstraint(rest, ub=[2, 0.1])}
PROBLEMS = {
    "plain": (rosenbrock, {}),
    "constrained": (rosenbrock, {"constraints": BALL, "bounds": trdf.Bounds(-2, 0.8)}),
    "failures": (patchy, {"maxfev": 150}),
    "outputs": (simulation, OUTPUTS),
    "expensive": (rosenbrock, {"constraints": BALL, "expensive_constraints": True}),
    "batch": (simulation, OUTPUTS | {"batch": 4}),
    "thesis": (bowl, {"method": "thesis"}),
    "restarts": (bowl, {"restarts": 1, "seed": 3, "bounds": [(-5, 5)], "noise": 1e-3}),
    "known": (bowl, {"known": ([[1, 2, 2]], [1.0])}),
    "SciPy's": (
        bowl,
        {
            "constraints": [
                {"type": "ineq", "fun": np.dot, "args": ([1, -1, 0],)},
                optimize.NonlinearConstraint(square, 0, 9, jac=lambda x: 2 * x),
                optimize.LinearConstraint([1, 1, 1], ub=4),
            ]
        },
    ),
}


def answer(optimizer, fun, rounds=math.inf):
    while rounds > 0 and not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(points, [fun(x) for x in points])
        rounds -= 1
    return optimizer


def at_a_stencil(fun=rosenbrock, **keywords):
    optimizer = trdf.Optimizer(START, **keywords)
    while len(optimizer.ask()) < 3:
        assert not answer(optimizer, fun, 1).done
    return optimizer


def searches():
    return {thread for thread in threading.enumerate() if thread.name == "trdf.Optimizer"}


@pytest.mark.parametrize("name", PROBLEMS)
def test_in_any_order_and_in_parts(name):
    fun, keywords = PROBLEMS[name]
    optimizer, random = trdf.Optimizer(START, **keywords), np.random.default_rng(0)
    while not optimizer.done:
        wanted = optimizer.ask()
        np.testing.assert_array_equal(optimizer.ask(), wanted)
        chosen = random.permutation(len(wanted))[:2]
        optimizer.tell(wanted[chosen], [fun(x) for x in wanted[chosen]])
        if len(wanted) > 2:
            np.testing.assert_array_equal(optimizer.ask(), np.delete(wanted, chosen, axis=0))
    expected = trdf.minimize(fun, START, **keywords)
    assert_same_run(optimizer.result, expected)
    for attribute in "ncev", "nit", "message", "multipliers", "outputs", "output_jacobian":
        np.testing.assert_equal(getattr(optimizer.result, attribute), getattr(expected, attribute))
    assert optimizer.ask().shape == (0, 3)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("how", ["pickle", "journal"])
def test_goes_on_from_any_moment(name, how, tmp_path):
    fun, keywords = PROBLEMS[name]
    keywords = keywords | {"maxfev": 30}
    journal = tmp_path / "run.jsonl" if how == "journal" else None
    optimizer, spy = trdf.Optimizer(START, journal=journal, **keywords), Spy(fun)
    while not optimizer.done:
        x = optimizer.ask()[-1]
        if journal:
            optimizer = trdf.Optimizer(START, journal=journal, **keywords)
        else:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        optimizer.tell(x, spy(x))
    expected = trdf.minimize(fun, START, **keywords)
    assert_same_run(pickle.loads(pickle.dumps(optimizer)).result, expected)
    assert spy.calls == expected.nfev


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_is_independent(duplicate):
    ball = trdf.NonlinearConstraint(lambda x: x @ x, ub=2)
    original = answer(trdf.Optimizer(START, constraints=ball), rosenbrock, 5)
    twin = duplicate(original)
    answer(duplicate(original), bowl, 5)
    expected = trdf.minimize(rosenbrock, START, constraints=ball)
    assert_same_run(answer(original, rosenbrock).result, expected)
    assert_same_run(answer(twin, rosenbrock).result, expected)


def test_a_lambda_that_cannot_be_pickled_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    optimizer = trdf.Optimizer(START, constraints=[BALL, {"type": "eq", "fun": lambda x: x[0]}])
    with pytest.raises(pickle.PicklingError, match=r"constraints\[1\].fun.*cloudpickle"):
        pickle.dumps(optimizer)


def test_the_callback_sees_each_iteration_once_and_may_copy():
    seen, copies = [], []

    def callback(intermediate_result):
        seen.append(intermediate_result.nit)
        copies.append(copy.copy(optimizer))
        assert not optimizer.done
        if intermediate_result.nit == 12:
            raise StopIteration

    optimizer = trdf.Optimizer(START, callback=callback)
    while not optimizer.done:
        optimizer = copy.copy(answer(optimizer, rosenbrock, 1))
    assert seen == list(range(1, 13))
    assert optimizer.result.status == trdf.Status.STOPPED
    assert 0 < copies[3].result.nfev < optimizer.result.nfev


def test_use_from_its_own_callback_is_an_error_and_no_deadlock():
    optimizer = trdf.Optimizer(START, callback=lambda x: optimizer.ask())
    with pytest.raises(RuntimeError, match="its own callback"):
        answer(optimizer, rosenbrock)


def test_later_changes_to_the_arguments_do_not_matter():
    x0, bounds = np.array(START), trdf.Bounds(np.full(3, -2.0), 0.8)
    expected = trdf.minimize(rosenbrock, x0, bounds=bounds, constraints=BALL)
    optimizer = trdf.Optimizer(x0, bounds=bounds, constraints=iter([BALL]))
    answer(optimizer, rosenbrock, 4).ask()[:] = x0[:] = bounds.lb[:] = 0
    assert_same_run(answer(copy.copy(optimizer), rosenbrock).result, expected)


@pytest.mark.parametrize("failure", [None, RuntimeError("no licence"), np.ma.masked, [None]])
@pytest.mark.parametrize("name", ["failures", "outputs"])
def test_forms_of_a_failure(failure, name):
    fun, keywords = PROBLEMS[name]
    optimizer = trdf.Optimizer([0.88, 0.3, 0], **keywords)
    answer(optimizer, lambda x: failure if np.isnan(fun(x)).all() else fun(x))
    assert np.isnan(optimizer.result.history.fun).any()
    assert_same_run(optimizer.result, trdf.minimize(fun, [0.88, 0.3, 0], **keywords))


def test_points_and_outputs_through_a_text_file():
    def fun(x):
        return [bowl(x), x @ x, x[0] - x[1]]

    optimizer = trdf.Optimizer(START, **OUTPUTS)
    while len(points := optimizer.ask()):
        text = pd.DataFrame(points).to_csv(index=False, float_format="%.12g")
        optimizer.tell(pd.read_csv(io.StringIO(text)), pd.DataFrame(map(fun, points)))
    assert_same_run(optimizer.result, trdf.minimize(fun, START, **OUTPUTS))


def test_one_variable_in_flat_lists():
    optimizer = trdf.Optimizer([5])
    while not optimizer.done:
        optimizer.tell(optimizer.ask().ravel().tolist(), map(bowl, optimizer.ask()))
    assert_same_run(optimizer.result, trdf.minimize(bowl, [5]))


@pytest.mark.parametrize(
    ("told", "message"),
    [
        (lambda x: ([x[0], [9, 9, 9]], [1, 2]), r"points\[1\] was not asked for: x = \[9.0"),
        (lambda x: ([x[0], [math.nan] * 3], [1, 2]), r"points\[1\] was not asked for"),
        (lambda x: (x[0] + 1e-9, 1), "not asked for.*keep all digits"),
        (lambda x: (x[[0, 0]], [1, 1]), r"points\[1\] has been told already"),
        (lambda x: (x[:, :2], [1] * len(x)), "points must have one point of 3 variables a row"),
        (lambda x: (x[:2], [1]), "one entry for each of the 2 points"),
        (lambda x: (x[:2], [1, [1, 2]]), r"values\[1\] must be one number"),
        (lambda x: (x[:2], [1, "2"]), r"values\[1\] must be real"),
        (lambda x: (x[:2], {0: 1, 1: 2}), "in the order of points"),
    ],
)
def test_a_bad_tell_takes_nothing(told, message):
    optimizer = at_a_stencil()
    wanted = optimizer.ask()
    with pytest.raises((ValueError, TypeError), match=message):
        optimizer.tell(*told(wanted))
    np.testing.assert_array_equal(optimizer.ask(), wanted)
    assert_same_run(answer(optimizer, rosenbrock).result, trdf.minimize(rosenbrock, START))


def test_another_number_of_outputs_takes_nothing():
    optimizer = at_a_stencil(simulation, **OUTPUTS)
    with pytest.raises(ValueError, match="3 values every time, but has 2 in values"):
        optimizer.tell(optimizer.ask()[:2], [[1, 2, 3], [1, 2]])
    expected = trdf.minimize(simulation, START, **OUTPUTS)
    assert_same_run(answer(optimizer, simulation).result, expected)


@pytest.mark.parametrize(("y", "error"), [([1], IndexError), ([1, 2, 3, 4], ValueError)])
def test_first_outputs_that_do_not_suit_the_formulas_are_not_kept(y, error):
    keywords = OUTPUTS | {"objective": lambda x, y: y[0] + 0 * y[1]}
    optimizer = trdf.Optimizer(START, **keywords)
    with pytest.raises(error):
        optimizer.tell(START, y)
    expected = trdf.minimize(simulation, START, **keywords)
    assert_same_run(answer(optimizer, simulation).result, expected)


def test_telling_twice_or_too_late():
    optimizer = answer(trdf.Optimizer(START), bowl)
    optimizer.tell([], [])
    with pytest.raises(ValueError, match="told already"):
        optimizer.tell(START, bowl(np.array(START)))
    with pytest.raises(ValueError, match="The search is over"):
        copy.copy(optimizer).tell([7, 7, 7], 1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"workers": 2}, "workers does not apply"),
        ({"args": (1,)}, "args does not apply"),
        ({"maxiter": 5}, "unexpected keyword argument 'maxiter'"),
        ({"bounds": [(1, 0)]}, "bound"),
        ({"callback": 3}, "callback must be callable"),
        ({"constraints": [3]}, r"constraints\[0\]"),
        ({"journal": 3}, "journal must be a path"),
        ({"max_time": -1}, "max_time"),
    ],
)
def test_bad_arguments_are_refused_at_once(keywords, message):
    before = searches()
    with pytest.raises((ValueError, TypeError), match=message):
        trdf.Optimizer(START, **keywords)
    assert searches() <= before


def test_the_result_so_far():
    spy = Spy(rosenbrock)
    optimizer = answer(trdf.Optimizer(START), spy, 6)
    result = optimizer.result
    assert (result.success, result.status, optimizer.done) == (False, trdf.Status.STOPPED, False)
    assert (result.fun, result.nfev) == (min(spy.values), spy.calls)
    assert_same_run(answer(optimizer, rosenbrock).result, trdf.minimize(rosenbrock, START))


def test_after_max_time_the_round_is_finished_and_no_other_begins(monkeypatch):
    optimizer = at_a_stencil(max_time=1000)
    later = time.time() + 2000
    monkeypatch.setattr(time, "time", lambda: later)
    optimizer = pickle.loads(pickle.dumps(optimizer))
    count = optimizer.result.nfev + len(optimizer.ask())
    assert answer(optimizer, rosenbrock, 1).done
    assert (optimizer.result.status.name, optimizer.result.nfev) == ("MAX_TIME_REACHED", count)


@pytest.mark.parametrize("is_ctrl_c", [False, True])
def test_an_interruption_loses_no_value(is_ctrl_c, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    faults = [60]

    def constraint(x):
        faults[0] -= 1
        if faults[0] == 0 and is_ctrl_c:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        elif faults[0] == 0:
            raise OSError("the network is down")
        return x @ x

    optimizer = trdf.Optimizer(START, constraints=trdf.NonlinearConstraint(constraint, ub=2))
    spy = Spy(rosenbrock)
    with pytest.raises(KeyboardInterrupt if is_ctrl_c else OSError):
        answer(optimizer, spy)
    expected = trdf.minimize(rosenbrock, START, constraints=BALL)
    assert_same_run(answer(optimizer, spy).result, expected)
    assert spy.calls == expected.nfev


def test_rounds_are_not_replayed(tmp_path):
    ball = trdf.NonlinearConstraint(spy := Spy(square), ub=2)
    optimizer = trdf.Optimizer(START, constraints=ball, journal=tmp_path / "run.jsonl")
    assert answer(optimizer, rosenbrock).result.ncev == spy.calls


class Laboratory:
    """Its optimizer's functions lead back to it."""

    def __init__(self):
        limits = [trdf.NonlinearConstraint(self.size, ub=2)]
        limits.append({"type": "ineq", "fun": Laboratory.size_of, "args": (self,)})
        self.optimizer = trdf.Optimizer(START, constraints=limits, callback=self.size)

    def size(self, x):
        return x @ x

    @staticmethod
    def size_of(x, laboratory):
        return laboratory.size(x)


def test_no_thread_is_left():
    before = searches()
    finished = answer(trdf.Optimizer(START), bowl)
    assert finished.done
    assert searches() <= before

    dropped = answer(trdf.Optimizer(START), bowl, 2)
    assert searches() - before
    del dropped
    assert searches() <= before

    laboratory = pickle.loads(pickle.dumps(Laboratory()))
    answer(laboratory.optimizer, bowl, 2)
    del laboratory
    gc.collect()
    assert searches() <= before


def test_tells_from_several_threads():
    optimizer = trdf.Optimizer(START, batch=4)
    while not optimizer.done:
        jobs = [threading.Thread(target=optimizer.tell, args=(x, bowl(x))) for x in optimizer.ask()]
        for job in jobs:
            job.start()
        for job in jobs:
            job.join()
    assert_same_run(optimizer.result, trdf.minimize(bowl, START, batch=4))


def test_a_fork_goes_on_by_itself_and_an_exit_waits_for_nothing():
    script = """
        import os, warnings, trdf
        from support import START, rosenbrock

        def answer(rounds):
            for _ in range(rounds):
                optimizer.tell(optimizer.ask(), map(rosenbrock, optimizer.ask()))

        warnings.simplefilter("ignore", DeprecationWarning)
        optimizer = trdf.Optimizer(START)
        answer(3)
        if os.fork():
            os.wait()
        answer(3)
        print(optimizer.ask().tolist())
    """
    child, parent = finish(start_script(script)).splitlines()
    assert child == parent == str(answer(trdf.Optimizer(START), rosenbrock, 6).ask().tolist())


def test_another_process_tells_part_of_a_round(tmp_path):
    journal = tmp_path / "run.jsonl"
    optimizer = at_a_stencil(journal=journal)
    wanted = optimizer.ask()
    script = """
        import json, os, sys, numpy, trdf
        from support import START, rosenbrock

        x = numpy.array(json.loads(sys.argv[2]))
        trdf.Optimizer(START, journal=sys.argv[1]).tell(x, rosenbrock(x))
        os._exit(0)
    """
    finish(start_script(script, journal, wanted[1].tolist()))
    np.testing.assert_array_equal(optimizer.ask(), np.delete(wanted, 1, axis=0))
    with pytest.raises(ValueError, match="told already"):
        optimizer.tell(wanted[1], -1)
    optimizer.tell(wanted, map(rosenbrock, wanted))
    expected = trdf.minimize(rosenbrock, START)
    assert_same_run(answer(optimizer, rosenbrock).result, expected)
    assert len(trdf.read_journal(journal).x) == expected.nfev
    assert_same_run(trdf.minimize(pytest.fail, START, journal=journal), expected)


def test_a_deleted_failure_is_asked_for_again(tmp_path):
    journal = tmp_path / "run.jsonl"
    optimizer = at_a_stencil(journal=journal)
    x = optimizer.ask()[0]
    optimizer.tell(x, None)
    answer(optimizer, rosenbrock, 5)
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(line for line in lines if "nan" not in line))
    np.testing.assert_array_equal(trdf.Optimizer(START, journal=journal).ask(), [x])


def test_a_journal_that_minimize_holds(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_SECONDS_TO_WAIT_FOR_THE_JOURNAL", 0.05)
    journal = tmp_path / "run.jsonl"
    optimizer = trdf.Optimizer(START, journal=journal)
    with pytest.raises(BlockingIOError, match="in use"):
        trdf.minimize(lambda x: optimizer.tell(x, 1), START, journal=journal)
    assert_same_run(answer(optimizer, bowl).result, trdf.minimize(bowl, START))


def test_a_pickle_does_not_begin_again_without_its_journal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pickled = pickle.dumps(answer(trdf.Optimizer(START, journal="run.jsonl"), bowl, 2))
    monkeypatch.chdir(tmp_path.parent)
    assert pickle.loads(pickled).result.nfev > 0
    os.remove(tmp_path / "run.jsonl")
    with pytest.raises(FileNotFoundError, match="journal"):
        pickle.loads(pickled).ask()
