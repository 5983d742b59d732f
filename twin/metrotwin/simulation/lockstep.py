"""The twin and its optimizers in one thread: what they say in one second is heard in the next."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from metrotwin.model.errors import InputError
from metrotwin.model.messages import Command, Listener, Message, Plan
from metrotwin.model.scenario import Scenario
from metrotwin.model.timetable import Timetable
from metrotwin.planning.limits import Bounds
from metrotwin.simulation.advised import AdvisedLine
from metrotwin.simulation.run import Control, Run, run_of
from metrotwin.simulation.trace import Trace
from metrotwin.simulation.twin import Twin

LOCKSTEP_RUN = "lockstep"

Progress = Callable[[float], None]


def simulate(
    scenario: Scenario,
    timetable: Timetable | None = None,
    *,
    control: Control = "regulator",
    seed: int | None = None,
    trace: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a timetable (by default the published one) to its end. No seed, no disturbance."""
    timetable = timetable or scenario.timetable
    if control == "optimizer":
        line = AdvisedLine(scenario, timetable, seed, LOCKSTEP_RUN)
        line.twin.trace = Trace() if trace else None
        run_in_lockstep(line, optimizers(line.plan), progress=progress)
        return run_of(line.twin, line.shadow)
    if control != "regulator":
        raise InputError(f"the control is `regulator` or `optimizer`, not {control!r}")
    twin = Twin(Bounds(scenario), timetable, seed)
    twin.trace = Trace() if trace else None
    while not twin.finished:
        twin.step()
        _report(twin, progress)
    return run_of(twin)


def seconds_in_lockstep(line: AdvisedLine, listeners: Sequence[Listener]) -> Iterator[None]:
    """Each item simulates one more second, until the line has finished."""
    answers: list[Message] = []
    while not line.finished:
        published = [*answers, *line.step()]
        answers = [answer for listener in listeners for answer in listener.handle(published)]
        for answer in answers:
            line.receive(answer)
        yield


def run_in_lockstep(
    line: AdvisedLine,
    listeners: Sequence[Listener],
    commands: Iterable[Command] = (),
    progress: Progress | None = None,
) -> None:
    """Run the line to its end. Each command is given at its `time_s`."""
    waiting = deque(sorted(commands, key=lambda command: command.time_s))
    seconds = seconds_in_lockstep(line, listeners)
    while not line.finished:
        while waiting and waiting[0].time_s <= line.time_s:
            line.receive(waiting.popleft())
        next(seconds)
        _report(line.twin, progress)


def optimizers(plan: Plan) -> list[Listener]:
    from metrotwin.planning.rescheduler import Rescheduler
    from metrotwin.planning.store_manager import StoreManager

    listeners: list[Listener] = [Rescheduler(plan)]
    return [*listeners, StoreManager(plan)] if StoreManager.is_wanted(plan) else listeners


def _report(twin: Twin, progress: Progress | None) -> None:
    if progress and twin.time_s % 60 == 0:
        span_s = twin.timetable.end_s - twin.start_s
        progress(min(1.0, (twin.time_s - twin.start_s) / span_s))
