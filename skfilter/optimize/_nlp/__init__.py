"""Augmented Lagrangian methods for smooth problems, with SciPy's interface."""
