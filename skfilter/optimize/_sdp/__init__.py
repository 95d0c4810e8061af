"""Engines for ``min f(Z)`` with ``Z = XX'``, after Sun's paper on nonconvex SDPs."""
