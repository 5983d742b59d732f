"""The `corridor` method of Wang and Goverde: each train alone, then together where they clash."""

from metrotwin.planning.corridor.search import plan_corridor

__all__ = ["plan_corridor"]
