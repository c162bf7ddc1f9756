# The public names. The package reads them from here, and loads each on first use.

from modeling import gallery as gallery
from modeling.core.noise import Noise as Noise
from modeling.errors import InputError as InputError
from modeling.errors import Unsupported as Unsupported
from modeling.problems.elliptic.problem import EllipticControl as EllipticControl
from modeling.problems.fredholm import Fredholm as Fredholm
from modeling.problems.heat.problem import InverseHeat as InverseHeat
from modeling.problems.linear_program import LinearProgram as LinearProgram
from modeling.problems.linear_program import QuadraticProgram as QuadraticProgram
from modeling.problems.linear_system import LinearSystem as LinearSystem
from modeling.problems.nonlinear_program import NonlinearProgram as NonlinearProgram
from modeling.problems.ode.problem import OdeControl as OdeControl
from modeling.protocol.solver import Solution as Solution
from modeling.protocol.solver import Status as Status
