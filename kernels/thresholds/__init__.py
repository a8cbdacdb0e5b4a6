"""Steady states, their stability, and R0."""
