"""R0 and the growth rate of a model whose rates repeat, about its periodic disease-free orbit."""
