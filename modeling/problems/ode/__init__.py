"""Control of an ODE: the problem class, its discretization, and the forms that it lowers to."""
