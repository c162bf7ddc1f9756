"""Programs with cones, whose regularized problems go to Clarabel."""
