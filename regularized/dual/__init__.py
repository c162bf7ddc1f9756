"""Sumin's dual regularization, and Tikhonov's method."""
