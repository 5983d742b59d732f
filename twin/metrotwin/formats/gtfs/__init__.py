"""GTFS Schedule, in and out."""
