"""Thin processes that tie the library to topics, clocks and ports."""
