"""From a solver's claim to a Result, and its views: text, plots, a page and files."""
