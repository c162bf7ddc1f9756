"""The default solver, and every choice between methods."""
