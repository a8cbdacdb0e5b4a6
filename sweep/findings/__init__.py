"""What the results say, and what limits them, in plain sentences."""
