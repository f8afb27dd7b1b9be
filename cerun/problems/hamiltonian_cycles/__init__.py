"""Hamiltonian cycles."""
