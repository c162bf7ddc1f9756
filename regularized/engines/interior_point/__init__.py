"""The regularized primal-dual interior-point method behind both DualRegularization and Feedback."""
