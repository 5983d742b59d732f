"""The feed service: it takes the twin's place on the bus, and follows a real line."""
