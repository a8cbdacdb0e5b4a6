"""The endemic equilibria along one parameter, by pseudo-arclength continuation."""
