"""Timetable optimizers, limits and conflict checks."""
