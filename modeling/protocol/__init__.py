"""What a solver is given and returns, and what every iteration shares."""
