"""Elliptic control: the problem class and its discretization."""
