"""Train dynamics and energy-optimal speed profiles."""
