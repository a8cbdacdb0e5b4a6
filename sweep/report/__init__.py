"""The report, drawn from the cube alone."""
