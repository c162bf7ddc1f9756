"""Which number of a broken model is wrong."""
