"""Proves the least value of a quadratic form over signs."""
