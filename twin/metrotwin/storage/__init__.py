"""On-board storage: physics and charge plans."""
