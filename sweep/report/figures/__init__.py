"""One function for each kind of figure. Each takes a focus, and returns a chart."""
