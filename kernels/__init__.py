"""Equations in, arrays out. Internal to episweep: programs import `sweep`."""
