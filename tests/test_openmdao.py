"""The OpenMDAO driver, on OpenMDAO's own test models and on paraboloids with known minima."""

import math

import numpy as np
import openmdao.api as om
import pytest
from support import assert_same_run, finish, start_script

import trdf
from benchmarks.problems.mdao import sellar, three_bar_truss
from trdf.openmdao import TRDFDriver

pytestmark = pytest.mark.filterwarnings("ignore:.*no partials were defined")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMDAO_WORKDIR", str(tmp_path))
    monkeypatch.chdir(tmp_path)


class Bowl(om.ExplicitComponent):
    """The squared distance from (3, 4). It declares no derivatives."""

    def __init__(self, trouble=None):
        super().__init__()
        self.trouble = trouble
        self.points = []

    def setup(self):
        self.add_input("x", np.zeros(2), units="m")
        for name in "f", "negative", "square", "sum":
            self.add_output(name)
        self.add_output("both", np.zeros(2), units="m")

    def compute(self, inputs, outputs):
        x = inputs["x"]
        self.points.append(tuple(x))
        if self.trouble:
            self.trouble(x, outputs)
        outputs["f"] = (x[0] - 3) ** 2 + (x[1] - 4) ** 2
        outputs["negative"] = -outputs["f"]
        outputs["square"], outputs["sum"], outputs["both"] = x @ x, x.sum(), x


def bowl(x=None, objective=None, trouble=None, options=None, **constraints):
    problem = om.Problem(driver=TRDFDriver(**options or {}), reports=False)
    problem.model.add_subsystem("bowl", Bowl(trouble), promotes=["*"])
    problem.model.add_design_var("x", **x or {})
    problem.model.add_objective(**objective or {"name": "f"})
    for name, limits in constraints.items():
        problem.model.add_constraint(name, **limits)
    problem.setup()
    return problem


def test_sellar():
    problem = sellar(TRDFDriver())
    assert problem.run_driver().success
    # Sellar, Batill and Renaud's optimum.
    assert problem["obj"] == pytest.approx(3.18339, abs=1e-5)
    assert [*problem["z"], *problem["x"]] == pytest.approx([1.9776, 0, 0], abs=1e-3)


def test_three_bar_truss():
    problem, peer = three_bar_truss(TRDFDriver()), three_bar_truss(om.ScipyOptimizeDriver(tol=1e-9))
    peer.model.approx_totals()
    assert problem.run_driver().success
    assert peer.run_driver().success
    assert problem["mass"] == pytest.approx(peer["mass"], rel=1e-5)
    assert max(problem["stress"]) <= 1 + 1e-8


@pytest.mark.parametrize(
    ("arguments", "optimum"),
    [
        ({}, [3, 4]),
        ({"square": {"equals": 100}}, [6, 8]),
        ({"square": {"lower": 0.25, "upper": 1}}, [0.6, 0.8]),
        ({"sum": {"lower": 9, "upper": 20, "linear": True}}, [4, 5]),
        ({"sum": {"equals": 1, "linear": True}, "square": {"upper": 0.5 + 2 * 0.1**2}}, [0.4, 0.6]),
        ({"both": {"lower": np.array([5, -1e30]), "upper": np.array([np.inf, 2])}}, [5, 2]),
        ({"both": {"indices": [1], "upper": 100, "units": "cm"}}, [3, 1]),
        ({"x": {"indices": [1], "upper": 2000, "units": "mm", "ref": 1000}}, [0, 2]),
        ({"x": {"lower": -1, "upper": 2, "ref0": -1, "ref": np.array([5, 50])}}, [2, 2]),
        ({"x": {"upper": np.array([1, 9]), "scaler": -2}}, [1, 4]),
        ({"square": {"upper": 1, "scaler": -1e-3, "adder": 5}}, [0.6, 0.8]),
        ({"objective": {"name": "negative", "ref": -10}, "sum": {"upper": 1, "ref": 9}}, [0, 1]),
    ],
)
def test_kinds_of_limit_and_scaling_in_one_run_for_each_point(arguments, optimum):
    problem = bowl(**arguments)
    result, points = problem.run_driver(), problem.model.bowl.points
    assert result.success
    assert problem["x"] == pytest.approx(optimum, abs=1e-3)
    np.testing.assert_array_equal(problem["both"], problem["x"])
    assert len(set(points)) == len(points) == result.model_evals == problem.driver.trdf_result.nfev


def test_options_reach_minimize_and_a_journal_resumes(tmp_path):
    options = {"batch": 3, "rhobeg": 0.5, "maxfev": 4, "journal": tmp_path / "run.jsonl"}
    assert not bowl(options=options).run_driver().success
    problem = bowl(options=options | {"maxfev": 500})
    assert problem.run_driver().success
    expected = trdf.minimize(
        lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2, [0, 0], batch=3, rhobeg=0.5
    )
    assert_same_run(problem.driver.trdf_result, expected)
    assert len(problem.model.bowl.points) <= expected.nfev - 3

    again = bowl(options=options | {"maxfev": 500})
    assert again.run_driver().success
    assert (again["f"], len(again.model.bowl.points)) == (expected.fun, 1)


def test_an_analysis_error_is_a_failure_and_is_recorded_as_one(tmp_path, capsys):
    def trouble(x, outputs):
        assert np.isfinite(outputs["f"]), "a solver would start from NaN"
        if x[0] > 2:
            outputs["f"] = math.nan
            raise om.AnalysisError("the flow has separated")

    problem = bowl(trouble=trouble, square={"upper": 30})
    problem.driver.add_recorder(om.SqliteRecorder(tmp_path / "cases.sql"))
    problem.run_driver()
    problem.cleanup()
    assert problem["x"] == pytest.approx([2, 4], abs=1e-2)
    assert "the flow has separated" in capsys.readouterr().err
    cases = om.CaseReader(tmp_path / "cases.sql").get_cases("driver")
    assert [tuple(case["x"]) for case in cases] == problem.model.bowl.points
    assert all(bool(case.success) == (case["x"][0] <= 2) for case in cases)
    np.testing.assert_array_equal(cases[-1]["x"], problem["x"])


def test_any_other_error_ends_the_run_with_what_it_has():
    with pytest.raises(ZeroDivisionError) as caught:
        bowl(trouble=lambda x, outputs: 1 // int(x[0] < 1)).run_driver()
    assert caught.value.partial_result.nfev > 0


def refuse(x, outputs):
    raise om.AnalysisError("no licence")


@pytest.mark.parametrize("arguments", [{"square": {"upper": -1}}, {"trouble": refuse}])
def test_no_solution_is_no_success(arguments, capsys):
    assert not bowl(**arguments).run_driver().success
    assert "has not succeeded" in capsys.readouterr().out


def test_several_objectives_are_refused():
    problem = om.Problem(driver=TRDFDriver(), reports=False)
    problem.model.add_subsystem("bowl", Bowl(), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.model.add_objective("sum")
    problem.setup()
    with pytest.raises(RuntimeError, match="multiple objectives"):
        problem.run_driver()


def test_it_is_optional():
    script = """
        import sys, trdf

        trdf.Optimizer, trdf.Program
        print("openmdao" in sys.modules, "matplotlib" in sys.modules)
        sys.modules["openmdao"] = None
        try:
            import trdf.openmdao
        except ImportError as error:
            print(error)
    """
    assert finish(start_script(script)).startswith("False False\ntrdf.openmdao needs OpenMDAO")


def test_fail_is_as_in_openmdaos_own_drivers():
    for options, fail in ({}, False), ({"maxfev": 2}, True):
        problem = bowl(options=options)
        problem.run_driver()
        assert problem.driver.fail is fail


@pytest.mark.parametrize("scaling", [{"ref0": 1, "ref": 7}, {"scaler": -3.3, "adder": 0.7}])
def test_rounding_in_the_scaling_never_crosses_a_bound(scaling):
    for limit in 0.1, 0.3, 0.7, 1.1:
        problem = bowl(x={"upper": limit, **scaling})
        problem.run_driver()
        assert limit - 1e-12 < np.max(problem.model.bowl.points) <= limit


def moved_bowl(load, **options):
    problem = om.Problem(driver=TRDFDriver(journal="run.jsonl", **options), reports=False)
    problem.model.add_subsystem("m", om.ExecComp(f"f = (x - {load})**2"), promotes=["*"])
    problem.model.add_design_var("x")
    problem.model.add_objective("f")
    problem.setup()
    return problem


def test_a_finished_journal_does_not_answer_for_another_model(capsys):
    assert moved_bowl(3).run_driver().success
    problem = moved_bowl(-7)
    assert not problem.run_driver().success
    assert not problem.driver.trdf_result.success
    assert "remove the journal" in capsys.readouterr().out


def test_an_unfinished_journal_is_not_continued_with_another_model():
    moved_bowl(3, maxfev=2).run_driver()
    with pytest.raises(ValueError, match="other values than the model"):
        moved_bowl(-7).run_driver()
    assert len(trdf.read_journal("run.jsonl").x) == 2


class Latch(om.ExplicitComponent):
    """As a solver with two branches: once x has been negative, f stays higher."""

    def setup(self):
        self.add_input("x", 1.0)
        self.add_output("f")
        self.add_output("is_snapped", 0.0)

    def compute(self, inputs, outputs):
        outputs["is_snapped"] = max(outputs["is_snapped"][0], inputs["x"][0] < 0)
        outputs["f"] = (inputs["x"] - 1) ** 2 + 5 * outputs["is_snapped"]


@pytest.mark.parametrize("recorded", ["driver", "model", "component"])
def test_a_recording_ends_at_the_best_point_and_on_its_branch(recorded, tmp_path):
    problem = om.Problem(driver=TRDFDriver(restarts=3), reports=False)
    latch = problem.model.add_subsystem("latch", Latch(), promotes=["*"])
    problem.model.add_design_var("x", lower=-20, upper=2)
    problem.model.add_objective("f")
    part = latch if recorded == "component" else getattr(problem, recorded)
    part.add_recorder(om.SqliteRecorder(tmp_path / "cases.sql"))
    problem.setup()
    problem.run_driver()
    problem.cleanup()
    assert problem.driver.trdf_result.history.x.min() < 0
    last = om.CaseReader(tmp_path / "cases.sql").get_case(-1)
    assert last["f"] == problem["f"] == problem.driver.trdf_result.fun == 0
