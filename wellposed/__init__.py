"""Stable answers to optimization problems whose data are noisy, rounded or in conflict.

Each public name loads on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "ClosestFeasible": "baselines.backends.closest_feasible",
    "Cvxpy": "baselines.backends.cvxpy_solver",
    "L1Relaxation": "baselines.backends.l1_relaxation",
    "Pyomo": "baselines.backends.pyomo_solver",
    "LeastSquares": "baselines.least_squares",
    "ConditionalGradient": "baselines.textbook.conditional_gradient",
    "CoordinateDescent": "baselines.textbook.coordinate",
    "ConjugateGradient": "baselines.textbook.gradient",
    "GradientFlow": "baselines.textbook.gradient",
    "GradientProjection": "baselines.textbook.gradient",
    "SteepestDescent": "baselines.textbook.gradient",
    "Newton": "baselines.textbook.newton",
    "Penalty": "baselines.textbook.newton",
    "Simplex": "baselines.textbook.simplex",
    "Noise": "modeling.core.noise",
    "InputError": "modeling.errors",
    "Unsupported": "modeling.errors",
    "read_array": "modeling.files.arrays",
    "read": "modeling.files.problem_file",
    "load_result": "modeling.files.saving",
    "from_cvxpy": "modeling.models.cvxpy_model",
    "from_pyomo": "modeling.models.pyomo_model",
    "EllipticControl": "modeling.problems.elliptic",
    "Fredholm": "modeling.problems.fredholm",
    "InverseHeat": "modeling.problems.heat",
    "LinearProgram": "modeling.problems.linear_program",
    "QuadraticProgram": "modeling.problems.linear_program",
    "LinearSystem": "modeling.problems.linear_system",
    "NonlinearProgram": "modeling.problems.nonlinear_program",
    "OdeControl": "modeling.problems.ode",
    "Solution": "modeling.solving.protocol",
    "Status": "modeling.solving.protocol",
    "Result": "modeling.solving.result",
    "PenalizedGradient": "regularized.control.penalized_gradient",
    "ReducedSpace": "regularized.control.reduced_space",
    "Uzawa": "regularized.control.uzawa",
    "DualRegularization": "regularized.dual",
    "Feedback": "regularized.feedback.solver",
    "Fejer": "regularized.fejer.solver",
    "SequentialKuhnTucker": "regularized.kuhn_tucker.solver",
    "Tikhonov": "regularized.tikhonov",
    "check": "wellposed.checking",
    "Comparison": "wellposed.comparing",
    "compare": "wellposed.comparing",
    "lab": "wellposed.labs.experiments",
    "solve": "wellposed.solving",
    "Study": "wellposed.studies.outcome",
    "load_study": "wellposed.studies.outcome",
    "study": "wellposed.studies.start",
}
__all__ = [*_HOMES, "gallery"]

if TYPE_CHECKING:
    from baselines.backends.closest_feasible import ClosestFeasible as ClosestFeasible
    from baselines.backends.cvxpy_solver import Cvxpy as Cvxpy
    from baselines.backends.l1_relaxation import L1Relaxation as L1Relaxation
    from baselines.backends.pyomo_solver import Pyomo as Pyomo
    from baselines.least_squares import LeastSquares as LeastSquares
    from baselines.textbook.conditional_gradient import ConditionalGradient as ConditionalGradient
    from baselines.textbook.coordinate import CoordinateDescent as CoordinateDescent
    from baselines.textbook.gradient import ConjugateGradient as ConjugateGradient
    from baselines.textbook.gradient import GradientFlow as GradientFlow
    from baselines.textbook.gradient import GradientProjection as GradientProjection
    from baselines.textbook.gradient import SteepestDescent as SteepestDescent
    from baselines.textbook.newton import Newton as Newton
    from baselines.textbook.newton import Penalty as Penalty
    from baselines.textbook.simplex import Simplex as Simplex
    from modeling import gallery as gallery
    from modeling.core.noise import Noise as Noise
    from modeling.errors import InputError as InputError
    from modeling.errors import Unsupported as Unsupported
    from modeling.files.arrays import read_array as read_array
    from modeling.files.problem_file import read as read
    from modeling.files.saving import load_result as load_result
    from modeling.models.cvxpy_model import from_cvxpy as from_cvxpy
    from modeling.models.pyomo_model import from_pyomo as from_pyomo
    from modeling.problems.elliptic import EllipticControl as EllipticControl
    from modeling.problems.fredholm import Fredholm as Fredholm
    from modeling.problems.heat import InverseHeat as InverseHeat
    from modeling.problems.linear_program import LinearProgram as LinearProgram
    from modeling.problems.linear_program import QuadraticProgram as QuadraticProgram
    from modeling.problems.linear_system import LinearSystem as LinearSystem
    from modeling.problems.nonlinear_program import NonlinearProgram as NonlinearProgram
    from modeling.problems.ode import OdeControl as OdeControl
    from modeling.solving.protocol import Solution as Solution
    from modeling.solving.protocol import Status as Status
    from modeling.solving.result import Result as Result
    from regularized.control.penalized_gradient import PenalizedGradient as PenalizedGradient
    from regularized.control.reduced_space import ReducedSpace as ReducedSpace
    from regularized.control.uzawa import Uzawa as Uzawa
    from regularized.dual import DualRegularization as DualRegularization
    from regularized.feedback.solver import Feedback as Feedback
    from regularized.fejer.solver import Fejer as Fejer
    from regularized.kuhn_tucker.solver import SequentialKuhnTucker as SequentialKuhnTucker
    from regularized.tikhonov import Tikhonov as Tikhonov
    from wellposed.checking import check as check
    from wellposed.comparing import Comparison as Comparison
    from wellposed.comparing import compare as compare
    from wellposed.labs.experiments import lab as lab
    from wellposed.solving import solve as solve
    from wellposed.studies.outcome import Study as Study
    from wellposed.studies.outcome import load_study as load_study
    from wellposed.studies.start import study as study


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'wellposed' has no attribute {name!r}")
    found = import_module("modeling.gallery") if name == "gallery" else getattr(import_module(_HOMES[name]), name)
    globals()[name] = found
    return found


def __dir__() -> list[str]:
    return sorted(__all__)
