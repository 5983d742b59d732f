"""Lengths of track between stations: from `shape_dist_traveled`, or else along the shapes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from metrotwin.formats.gtfs.feed import Feed, whole_number
from metrotwin.formats.importing.geometry import Point, along_shape_m, point_of, straight_m
from metrotwin.formats.importing.published import Findings, Place, counted, named
from metrotwin.model.line import MIN_SECTION_M

UNITS_M = {"metres": 1.0, "kilometres": 1000.0, "miles": 1609.344, "feet": 0.3048}
USUAL_WINDING = (0.92, 1.45)
"""Track against straight line, in the median. GTFS names no unit, so this tells it."""
BELIEVABLE_WINDING = (0.75, 3.0)
"""For one section. A station's coordinates may be those of its entrance."""
MAX_SHAPE_POINTS = 50_000


class Way(NamedTuple):
    """What a trip says of its path. Many trips share one."""

    places: tuple[Place, ...]
    travelled: tuple[float | None, ...]
    shape_id: str


class _Section(NamedTuple):
    ends: frozenset[str]
    length: float
    straight_m: float | None


def section_lengths_m(
    feed: Feed, ways: Collection[Way], findings: Findings
) -> dict[frozenset[str], float]:
    lengths_m = _from_distances_travelled(ways, findings)
    unmeasured = [
        way
        for way in ways
        if way.shape_id
        and any(
            a != b and frozenset((a.id, b.id)) not in lengths_m for a, b in pairwise(way.places)
        )
    ]
    along_m = _from_shapes(feed, unmeasured, findings) if unmeasured else {}
    if along_m.keys() - lengths_m.keys():
        which = "Other distances" if lengths_m else "Distances"
        findings.notes.append(f"{which} are measured along the shapes in shapes.txt.")
    return along_m | lengths_m


def _from_distances_travelled(
    ways: Iterable[Way], findings: Findings
) -> dict[frozenset[str], float]:
    sections = [each for way in ways for each in _sections(way.places, way.travelled)]
    ratios = [each.length / each.straight_m for each in sections if each.straight_m]
    if not ratios:
        return {}
    for unit, unit_m in UNITS_M.items():
        if USUAL_WINDING[0] <= median(ratios) * unit_m <= USUAL_WINDING[1]:
            findings.notes.append(f"Distances are from shape_dist_traveled, taken as {unit}.")
            return _believable_m(sections, unit_m)
    findings.notes.append("shape_dist_traveled fits the map in no known unit, and is not used.")
    return {}


def _from_shapes(
    feed: Feed, ways: Sequence[Way], findings: Findings
) -> dict[frozenset[str], float]:
    shapes = _read_shapes(feed, {way.shape_id for way in ways})
    if missing := sorted({way.shape_id for way in ways} - shapes.keys()):
        findings.notes.append(
            f"shapes.txt lacks {counted(len(missing), 'shape')}: {named(missing)}."
        )
    sections: list[_Section] = []
    for places, shape_id in dict.fromkeys((way.places, way.shape_id) for way in ways):
        points = [place.point for place in places if place.point]
        if shape_id in shapes and len(points) == len(places):
            shape = shapes[shape_id]
            # Some feeds give both directions one shape.
            either_way = (along_shape_m(each, points) for each in (shape, shape[::-1]))
            forwards, backwards = (list(_sections(places, each)) for each in either_way)
            sections += forwards if len(forwards) >= len(backwards) else backwards
    return _believable_m(sections, 1.0)


def _read_shapes(feed: Feed, shape_ids: set[str]) -> dict[str, list[Point]]:
    columns = ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
    numbered = defaultdict(list)
    for row in feed.rows("shapes.txt", columns, shape_ids):
        if point := point_of(row, "shape_pt_lat", "shape_pt_lon"):
            numbered[row["shape_id"]].append((whole_number(row, "shape_pt_sequence"), point))
    return {
        shape_id: [point for _, point in sorted(points)][:: 1 + len(points) // MAX_SHAPE_POINTS]
        for shape_id, points in numbered.items()
        if len(points) > 1
    }


def _sections(places: Sequence[Place], along: Sequence[float | None]) -> Iterator[_Section]:
    for (one, start), (other, end) in pairwise(zip(places, along, strict=True)):
        if one != other and start is not None and end is not None and end > start:
            map_m = straight_m(one.point, other.point) if one.point and other.point else 0.0
            ends = frozenset((one.id, other.id))
            yield _Section(ends, end - start, map_m if map_m > MIN_SECTION_M else None)


def _believable_m(sections: Iterable[_Section], unit_m: float) -> dict[frozenset[str], float]:
    found_m = defaultdict(list)
    for ends, length, map_m in sections:
        length_m = length * unit_m
        fits = not map_m or BELIEVABLE_WINDING[0] <= length_m / map_m <= BELIEVABLE_WINDING[1]
        if fits and length_m >= MIN_SECTION_M:
            found_m[ends].append(length_m)
    return {ends: median(lengths_m) for ends, lengths_m in found_m.items()}
