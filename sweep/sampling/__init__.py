"""Distributions, and points in the unit cube."""
