"""Trajectories: RK4 in vector lanes, within tolerance or marked."""
