"""Stiffness, its parameterisations and rock-physics models, and plane waves in it."""
