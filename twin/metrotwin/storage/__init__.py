"""On-board energy storage: its physics, and plans for charging it."""
