"""Three-dimensional elastic finite differences for plane layers with all 21 constants, and their adjoint."""
