# The public names. The package reads them from here, and loads each on first use.

from regularized.control.penalized_gradient import PenalizedGradient as PenalizedGradient
from regularized.control.reduced_space import ReducedSpace as ReducedSpace
from regularized.control.uzawa import Uzawa as Uzawa
from regularized.dual.solver import DualRegularization as DualRegularization
from regularized.dual.tikhonov import Tikhonov as Tikhonov
from regularized.feedback.solver import Feedback as Feedback
from regularized.fejer.solver import Fejer as Fejer
from regularized.kuhn_tucker.solver import SequentialKuhnTucker as SequentialKuhnTucker
