"""Tikhonov's method on a linear equation, for every alpha at once, and the rules that choose one."""
