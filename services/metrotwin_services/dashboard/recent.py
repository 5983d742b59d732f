"""Dictionaries that forget their oldest items."""

from typing import TypeVar

REMEMBERED = 2000
"""Of each kind. A repeat that comes later than this many others is counted again."""

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def remember(newest_last: dict[_Key, _Value], key: _Key, value: _Value) -> _Value:
    newest_last.pop(key, None)
    newest_last[key] = value
    if len(newest_last) > REMEMBERED:
        del newest_last[next(iter(newest_last))]
    return value
