"""What all plots and pages share."""
