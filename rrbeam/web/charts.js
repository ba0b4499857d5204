// The three plots with straight axes: bearings, spectrum and levels.

import { Pen, Range, beamColour, roundStep, steps } from "./pen.js";
import { degrees, fixed, folded, si } from "./words.js";

const WINDOWS_SECONDS = [15, 30, 60, 120];
const MOST_DB = 120;
const ranges = { spectrum: new Range(), levels: new Range() };

// Draws a grid. Each axis has two `ends`, its `ticks` and their `label`. Returns what turns values into a point.
function grid(pen, across, up) {
  const [left, right, top, bottom] = [40, pen.width - 4, 6, pen.height - 18];
  const share = ({ ends: [low, high] }, value) => Math.min(Math.max((value - low) / (high - low), 0), 1);
  const at = (x, y) => [left + share(across, x) * (right - left), bottom + share(up, y) * (top - bottom)];
  pen.box(left, top, right, bottom, "well");
  for (const tick of across.ticks) {
    const [x] = at(tick, 0);
    if (!across.plain) pen.line([[x, top], [x, bottom]], "line");
    pen.text(across.label(tick), x, bottom + 12, "dim", x > right - 4 ? "right" : "center");
  }
  for (const tick of up.ticks) {
    const [, y] = at(0, tick);
    pen.line([[left, y], [right, y]], "line");
    pen.text(up.label(tick), left - 6, y, "dim", "right");
  }
  return at;
}

function decibels(pen, range, low, high) {
  const ends = range.fit(Math.max(low, high - MOST_DB), high);
  return { ends, ticks: steps(...ends, roundStep(ends[1] - ends[0], pen.height / 32)), label: fixed };
}

// Each row is a time, each beam's look, and each emitter's azimuth and SNR.
export function drawBearings(canvas, { pattern, status }, rows) {
  const pen = new Pen(canvas);
  if (!status.beams.some((beam) => beam.look)) return pen.text("no direction is known", pen.width / 2, pen.height / 2);
  const edge = pattern?.edge ?? 90;
  const span = WINDOWS_SECONDS.find((seconds) => seconds >= status.seconds) ?? WINDOWS_SECONDS.at(-1);
  const now = status.state === "running" ? "now" : "end";
  const at = grid(
    pen,
    { ends: [-span, 0], ticks: steps(-span, 0, span / 3), label: (time) => (time ? `${fixed(time)} s` : now) },
    { ends: [-edge, edge], ticks: steps(-edge, edge, edge / 2), label: (angle) => degrees(angle, 0) },
  );
  const shown = rows.filter(([time]) => time >= status.seconds - span);
  const place = (time, azimuth) => at(time - status.seconds, folded(azimuth, edge));
  const size = (snr) => 1 + Math.min(Math.max(snr, 0), 60) / 50;
  pen.dots(shown.flatMap(([time, , seen]) => seen.map(([one, snr]) => [...place(time, one), size(snr)])), "other", 0.8);
  for (const beam of status.beams.keys()) {
    const points = shown.filter(([, looks]) => looks[beam] !== null).map(([time, looks]) => place(time, looks[beam]));
    pen.line(points, beamColour(beam), { width: 2.5 });
    pen.dots(points.slice(-1).map((point) => [...point, 3.5]), beamColour(beam));
  }
}

export function drawSpectrum(canvas, { spectra, source }, chosen) {
  const pen = new Pen(canvas);
  if (!spectra) return;
  const [rate, all] = [source.sample_rate ?? 1, [spectra.before, ...spectra.after].flat()];
  const up = decibels(pen, ranges.spectrum, Math.min(...all) / 10 - 1, Math.max(...all) / 10 + 3);
  const ticks = steps(-0.47 * rate, 0.47 * rate, roundStep(rate, pen.width / 55));
  const label = (offset) => si(offset, !offset && source.sample_rate ? "Hz" : "");
  const at = grid(pen, { ends: [-rate / 2, rate / 2], ticks, label }, up);
  const trace = (levels, colour, filled) => {
    const points = levels.map((level, k) => at(((k - (levels.length >> 1)) * rate) / levels.length, level / 10));
    if (filled) pen.area([at(-rate, -Infinity), ...points, [points.at(-1)[0], at(0, -Infinity)[1]]], colour, 0.14);
    pen.line(points, colour, { width: 1.3, alpha: filled ? 1 : 0.55 });
  };
  trace(spectra.before, "input", true);
  spectra.after.forEach((levels, beam) => beam === chosen || trace(levels, beamColour(beam), false));
  if (spectra.after.length) trace(spectra.after[chosen], beamColour(chosen), true);
}

export function drawLevels(canvas, { status }) {
  const pen = new Pen(canvas);
  const channels = status.levels_db.length;
  if (!channels) return;
  const wide = Math.max(channels / 10, 1);
  const outputs = channels + wide / 2;
  const bars = [
    ...status.levels_db.map((level, k) => [k, 1, level, status.clipping ? "bad" : "input"]),
    ...status.beams.map((beam, k) => [outputs + k * wide, wide, beam.level_db, beamColour(k)]),
  ].filter(([, , level]) => level !== null);
  const end = outputs + wide * status.beams.length;
  const levels = bars.map(([, , level]) => level);
  const top = Math.max(...levels, -1) + 1;
  const ticks = steps(0, channels - 1, Math.max(roundStep(channels, pen.width / 36), 1)).map((k) => k + 0.5);
  if (status.beams.length) ticks.push((outputs + end) / 2);
  const across = { ends: [0, end], ticks, label: (tick) => (tick > channels ? "out" : tick - 0.5), plain: true };
  const at = grid(pen, across, decibels(pen, ranges.levels, Math.min(...levels, top - 40) - 5, top));
  for (const [start, width, level, colour] of bars) {
    const [[left, y], [right, bottom]] = [at(start + 0.16 * width, level), at(start + 0.84 * width, -Infinity)];
    pen.box(left, y, right, bottom, colour, 0.35);
    pen.box(left, y - 1, right, y + 1, colour);
  }
}
