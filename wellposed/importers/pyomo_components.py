"""The components of a Pyomo model that need a transformation first, or cannot be taken at all."""

from typing import Any

from modeling.errors import InputError

HARMLESS = {
    *("Var", "BooleanVar", "Param", "Set", "RangeSet", "SetOf", "Constraint", "Objective", "Expression", "Block"),
    *("Suffix", "BuildAction", "BuildCheck", "Port", "ExternalFunction"),
}
"""These are read, or say nothing unless an expression uses them."""
DISCRETIZATIONS = "dae.collocation", "dae.finite_difference"
TRANSFORMATIONS = {
    "ContinuousSet": DISCRETIZATIONS,
    "DerivativeVar": DISCRETIZATIONS,
    "Integral": DISCRETIZATIONS,
    "Disjunction": ("gdp.bigm", "gdp.hull"),
    "Disjunct": ("gdp.bigm", "gdp.hull"),
    "LogicalConstraint": ("core.logical_to_linear", "gdp.bigm"),
    "Complementarity": ("mpec.simple_nonlinear", "mpec.simple_disjunction"),
    "Arc": ("network.expand_arcs",),
}
SOS_ADVICE = " State it with binary variables; a Piecewise does so with pw_repn='INC' or 'CC'."


def require_algebraic(model: Any) -> None:
    """Refuses the first active component that is more than variables, constraints and objectives."""
    for part in model.component_objects(active=True):
        kind = part.ctype.__name__
        if kind in HARMLESS or _is_spent(part):
            continue
        if kind not in TRANSFORMATIONS:
            advice = SOS_ADVICE if kind == "SOSConstraint" else ""
            raise InputError(f"The component {part.name!r} is a {kind}, which cannot be taken.{advice}")
        first, *others = TRANSFORMATIONS[kind]
        state = "discretized" if TRANSFORMATIONS[kind] is DISCRETIZATIONS else "transformed"
        raise InputError(
            f"The {kind} {part.name!r} is not yet {state}. First call TransformationFactory({first!r}).apply_to(model)"
            f"{''.join(f', or use {other!r}' for other in others)}."
        )


def _is_spent(part: Any) -> bool:
    """Whether a transformation, or the user, has left nothing of it to act."""
    if part.ctype.__name__ == "ContinuousSet":
        return "scheme" in part.get_discretization_info()
    return hasattr(part, "values") and not any(getattr(member, "active", True) for member in part.values())
