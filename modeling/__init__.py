"""What a problem is: its classes, its noise, its canonical form and the assessment of an answer."""

from modeling.exports import attach

__getattr__, __dir__, __all__ = attach(__name__)
