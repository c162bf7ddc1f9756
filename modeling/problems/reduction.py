"""What an importer added to a model to restate its functions: variables, rows and cones.

They are exact and hard. They stand after the model's own in the form, and a result leaves them out.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from modeling.core.cones import Cones
from modeling.core.form import Form, Own
from modeling.core.functions import Quadratic
from modeling.core.operators import Array, Matrix, compact
from modeling.core.spaces import Space
from modeling.errors import InputError


@dataclass(frozen=True, eq=False)
class Reduction:
    coupling: Matrix
    """The added variables' part in the model's own rows."""
    objective: Quadratic
    """Their part in the function to minimize."""
    lower: Array
    upper: Array
    integer: Array
    matrix: Matrix
    """The added rows, in all the variables. The sides of `curved` follow theirs."""
    row_lower: Array
    row_upper: Array
    curved: tuple[Quadratic, ...]
    cones: Cones | None

    def require_shape(self, rows: int, size: int) -> None:
        if (rows, size) != (self.coupling.shape[0], self.matrix.shape[1] - len(self.lower)):
            raise InputError("An imported model keeps its rows and variables. Change the model, and import it again.")

    def joined(self, own: Form) -> Form:
        assert isinstance(own.objective, Quadratic)
        P = sp.csr_array(sp.block_diag([part.hessian(part.c) for part in (own.objective, self.objective)], "csr"))
        rows = len(self.row_lower)
        integer = np.append(np.zeros(own.size, bool) if own.integer is None else own.integer, self.integer)
        return replace(
            own,
            objective=Quadratic(
                np.append(own.objective.c, self.objective.c), P if P.nnz else None, own.objective.constant
            ),
            matrix=compact(sp.vstack([sp.hstack([own.matrix, self.coupling], "csr"), self.matrix], "csr")),
            curved=self.curved,
            cones=self.cones,
            row_lower=np.append(own.row_lower, self.row_lower),
            row_upper=np.append(own.row_upper, self.row_upper),
            lower=np.append(own.lower, self.lower),
            upper=np.append(own.upper, self.upper),
            integer=integer if integer.any() else None,
            space=Space(np.ones(len(integer))),
            weights=np.pad(own.weights, (0, rows), constant_values=1.0),
            hard=np.pad(own.hard, (0, rows), constant_values=True),
            own=Own(own.row_count, own.size),
        )
