"""Stable methods: their answers tend to the true one as the data improve."""

from modeling.exports import attach

__getattr__, __dir__, __all__ = attach(__name__)
