"""From a regularized point to an answer without its bias, and the uncertainty of that answer."""
