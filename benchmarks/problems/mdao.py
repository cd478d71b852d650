"""Two problems on the models that OpenMDAO ships for its own tests."""

from typing import Any

import numpy as np
import openmdao.api as om
from openmdao.test_suite.components.sellar_feature import SellarMDA
from openmdao.test_suite.components.three_bar_truss import ThreeBarTruss


def sellar(driver: Any) -> Any:
    """As in OpenMDAO's user guide: two coupled disciplines, solved by Gauss-Seidel."""
    problem = om.Problem(SellarMDA(), driver, reports=False)
    problem.model.add_design_var("x", lower=0, upper=10)
    problem.model.add_design_var("z", lower=np.array([-10, 0]), upper=10)
    problem.model.add_objective("obj")
    problem.model.add_constraint("con1", upper=0)
    problem.model.add_constraint("con2", upper=0)
    problem.setup()
    problem.set_solver_print(-1)
    problem.set_val("x", 1)
    problem.set_val("z", [5, 2])
    return problem


def three_bar_truss(driver: Any) -> Any:
    """The lightest areas under a limit on the stresses. The materials are fixed."""
    problem = om.Problem(driver=driver, reports=False)
    problem.model.add_subsystem("truss", ThreeBarTruss(), promotes=["*"])
    for bar in "123":
        problem.model.add_design_var(f"area{bar}", lower=0.0005, upper=10)
    problem.model.add_objective("mass")
    problem.model.add_constraint("stress", upper=1)
    problem.setup()
    for bar, material in zip("123", (3, 3, 1), strict=True):
        problem.set_val(f"area{bar}", 5)
        problem.set_val(f"mat{bar}", material)
    return problem
