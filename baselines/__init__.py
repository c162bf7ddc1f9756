"""Classical solvers, to compare against."""

from modeling.exports import attach

__getattr__, __dir__, __all__ = attach(__name__)
