"""The work of an experiment, cut into jobs that each write their own chunks."""
