"""Statistics as pure functions of arrays. docs/methods.md gives the formulas."""
