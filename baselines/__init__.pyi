# The public names. The package reads them from here, and loads each on first use.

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
