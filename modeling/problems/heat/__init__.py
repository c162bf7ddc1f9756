"""The heat equation backwards: the problem class and its discretization."""
