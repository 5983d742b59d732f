// Where the rails run: two tracks that merge on single track, and loops where trains overtake.

import { polyline, svg } from "../dom.js";
import { MARGIN } from "./scale.js";

export const TRACK_GAP = 32;
export const LOOP_GAP = 20;
const RAMP = 14;
const PLATFORM_REACH = 20;

export const outwardOf = (track) => (track === "up" ? -1 : 1);

/** Gives the drawing's parts, and `y(track, x)`. */
export function railsOn({ stations, single_track }, scale, middleY) {
  // A station at the end of a single stretch is a passing loop, so the tracks part before it.
  const merges = single_track.map(({ from_m, to_m }) => {
    const [from, to] = [scale.x(from_m), scale.x(to_m)];
    const share = Math.min(1, (to - from) / (2 * (PLATFORM_REACH + RAMP)));
    const [reach, ramp] = [share * PLATFORM_REACH, share * RAMP];
    return [from + reach, from + reach + ramp, to - reach - ramp, to - reach];
  });

  function y(track, x) {
    const merged = merges.map(([start, joined, , end]) => Math.min(x - start, end - x) / (joined - start));
    const apart = 1 - Math.min(1, Math.max(0, ...merged.filter(Number.isFinite)));
    return middleY + (outwardOf(track) * apart * TRACK_GAP) / 2;
  }

  const bends = [MARGIN, ...merges.flat(), scale.width - MARGIN].sort((a, b) => a - b);
  const rails = ["up", "down"].flatMap((track) => {
    const loops = stations.filter((station) => station.overtaking_tracks).map(({ position_m }) => {
      const x = scale.x(position_m);
      const [mainY, loopY] = [y(track, x), y(track, x) + outwardOf(track) * LOOP_GAP];
      const [near, far] = [PLATFORM_REACH, PLATFORM_REACH + RAMP];
      return [[x - far, mainY], [x - near, loopY], [x + near, loopY], [x + far, mainY]];
    });
    return [bends.map((x) => [x, y(track, x)]), ...loops];
  });
  return { y, parts: rails.map((points) => svg("path", { class: "rail", d: polyline(points) })) };
}
