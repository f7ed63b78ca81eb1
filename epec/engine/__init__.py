"""Diagonalization, the regret check and their results."""
