"""A calibrated scenario as YAML. It stands alone: its track is written into it."""

from datetime import date

import yaml

from metrotwin.model.scenario import Scenario

_HEAD = """\
# Calibrated by metrotwin to the service day {day}.
#
# Running times and dwells are that day's medians, wherever they were timed often enough, and
# `disturbance` is fitted to their spread. First departures are as published.
"""


def calibrated_text(scenario: Scenario, day: date) -> str:
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    text = yaml.safe_dump(
        data, default_flow_style=None, allow_unicode=True, sort_keys=False, width=100
    )
    return _HEAD.format(day=day) + text
