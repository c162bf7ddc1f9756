"""What the Fejer process and the sequential Kuhn-Tucker method share on an LP or a convex QP."""
