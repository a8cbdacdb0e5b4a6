"""Expressions as a graph, and what can be derived from them."""
