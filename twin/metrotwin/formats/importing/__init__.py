"""From a published timetable to a scenario that runs; `build` lists the steps."""
