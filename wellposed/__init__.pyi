# The public names. The package reads them from here, and loads each on first use.

from baselines import *
from modeling import *
from regularized import *
from wellposed.auto.solver import Auto as Auto
from wellposed.checking import check as check
from wellposed.comparing import Comparison as Comparison
from wellposed.comparing import compare as compare
from wellposed.explaining.explain import explain as explain
from wellposed.explaining.explanation import Explanation as Explanation
from wellposed.files.arrays import read_array as read_array
from wellposed.files.problem_file import read as read
from wellposed.importers.cvxpy_model import from_cvxpy as from_cvxpy
from wellposed.importers.pyomo_model import from_pyomo as from_pyomo
from wellposed.labs.experiments import lab as lab
from wellposed.results.result import Result as Result
from wellposed.results.result import load_result as load_result
from wellposed.solving import solve as solve
from wellposed.solving import solve_each as solve_each
from wellposed.studies.outcome import Study as Study
from wellposed.studies.outcome import load_study as load_study
from wellposed.studies.start import study as study

__version__: str
