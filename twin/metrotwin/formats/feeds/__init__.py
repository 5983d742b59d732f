"""Live and recorded feeds. Each format has a module, and all yield `model.observation` items."""
