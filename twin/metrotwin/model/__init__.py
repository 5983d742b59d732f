"""Validated data: line, train, network, timetable, scenario and messages."""
