"""The checker: whether a claim holds, recomputed from the problem's own data."""
