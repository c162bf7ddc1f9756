"""CVXPY and Pyomo models as problems."""
