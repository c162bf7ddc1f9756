"""The parts from which a program's answer is made: the balancing principle, the least correction, rays and repairs."""
