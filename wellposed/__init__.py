"""Stable answers to optimization problems whose data are noisy, rounded or in conflict.

Each public name loads on first use, so that importing the package costs nothing.
"""

from wellposed.packages import explaining_shadows

__version__ = "0.1.0"

with explaining_shadows():
    from modeling.exports import attach

_load, __dir__, __all__ = attach(__name__)
__getattr__ = explaining_shadows()(_load)
