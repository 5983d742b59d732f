"""One run's advice, commands and alarms, each matched with its outcome whichever comes first."""

from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeVar

from metrotwin.model.messages import Adjustment, Alarm, Command, Outcome, Plan
from metrotwin_services.dashboard.shapes import Advice, Entry
from metrotwin_services.dashboard.wording import advice_text, command_text

REMEMBERED = 2000
"""Of each kind. A repeat that comes later than this many others is counted again."""
LISTED = 60

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


@dataclass
class _Exchange:
    request: Adjustment | Command | None = None
    outcome: Outcome | None = None
    entry: Entry | None = None


class Logbook:
    def __init__(self) -> None:
        self._exchanges: dict[str, _Exchange] = {}
        self._alarms: dict[tuple[str, str], Alarm] = {}
        self._unsaved: dict[str, Entry] = {}
        self.pending: dict[tuple[str, str], Adjustment] = {}
        """The newest advice that may still be followed, by trip and station."""
        self.adjustments = 0
        self.outcomes: Counter[str] = Counter()

    def add(self, plan: Plan, message: Adjustment | Command | Outcome) -> None:
        key = message.answers if isinstance(message, Outcome) else message.id
        exchange = self._exchanges.get(key) or _remember(self._exchanges, key, _Exchange())
        if isinstance(message, Outcome):
            if exchange.outcome:
                return
            exchange.outcome = message
        elif exchange.request:
            return
        else:
            exchange.request = message
            self.adjustments += isinstance(message, Adjustment)
        if isinstance(exchange.request, Adjustment):
            self._follow(exchange.request, exchange.outcome)
        if exchange.request:
            exchange.entry = _entry(plan, exchange.request, exchange.outcome)
            _remember(self._unsaved, key, exchange.entry)

    def _follow(self, advice: Adjustment, outcome: Outcome | None) -> None:
        departure = advice.trip, advice.station
        other = self.pending.get(departure)
        if outcome:
            self.outcomes[outcome.reason or outcome.status] += 1
        if outcome and outcome.status != "relayed":
            if other is advice:
                del self.pending[departure]
        elif other is None or (other.time_s, other.sequence) < (advice.time_s, advice.sequence):
            _remember(self.pending, departure, advice)

    def add_alarm(self, alarm: Alarm) -> None:
        known = self._alarms.get((alarm.kind, alarm.subject))
        if known is None or (known.time_s, known.sequence) < (alarm.time_s, alarm.sequence):
            _remember(self._alarms, (alarm.kind, alarm.subject), alarm)
        _remember(self._unsaved, alarm.id, alarm_entry(alarm))

    @property
    def active_alarms(self) -> list[Alarm]:
        return [alarm for alarm in reversed(self._alarms.values()) if alarm.active]

    def entry(self, message_id: str) -> Entry | None:
        return self._exchanges.get(message_id, _Exchange()).entry

    def advice(self, trip: str | None) -> Advice:
        entries = (
            each.entry
            for each in reversed(self._exchanges.values())
            if each.entry and trip in (None, each.entry.subject) and not self._is_replaced(each)
        )
        return Advice(outcomes=self.outcomes, entries=list(islice(entries, LISTED)))

    def _is_replaced(self, exchange: _Exchange) -> bool:
        if exchange.outcome and exchange.outcome.status != "relayed":
            return exchange.outcome.reason == "superseded"
        advice = exchange.request
        is_advice = isinstance(advice, Adjustment)
        return is_advice and self.pending.get((advice.trip, advice.station)) is not advice

    def take_unsaved(self) -> list[Entry]:
        entries, self._unsaved = self._unsaved, {}
        return list(entries.values())


def alarm_entry(alarm: Alarm) -> Entry:
    return Entry(
        id=alarm.id,
        kind="alarm",
        time_s=alarm.time_s,
        subject=alarm.subject,
        text=alarm.text,
        status="raised" if alarm.active else "cleared",
    )


def _entry(plan: Plan, request: Adjustment | Command, outcome: Outcome | None) -> Entry:
    fields: dict[str, Any] = {"status": "pending"}
    if outcome:
        status = "superseded" if outcome.reason == "superseded" else outcome.status
        fields = {"status": status, "detail": outcome.detail}
    if isinstance(request, Command):
        subject = request.trip or request.substation or ""
        fields |= {"kind": "command", "subject": subject, "text": command_text(request)}
    else:
        option = (outcome and outcome.option) or request.options[0]
        fields |= {
            "kind": "advice",
            "subject": request.trip,
            "text": advice_text(plan, request, option),
            "expected_saving_kwh": request.expected_saving_kwh,
        }
    return Entry(id=request.id, time_s=request.time_s, **fields)


def _remember(newest_last: dict[_Key, _Value], key: _Key, value: _Value) -> _Value:
    newest_last.pop(key, None)
    newest_last[key] = value
    if len(newest_last) > REMEMBERED:
        del newest_last[next(iter(newest_last))]
    return value
