"""Sensitivity methods: each is a table of the experiment file, a design and its analyses."""
