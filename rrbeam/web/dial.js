// The beam pattern as seen from above: azimuth 0 is up, and positive to the left. Without one, the weights.

import { Pen, Range, beamColour, steps } from "./pen.js";
import { degrees, fixed, folded } from "./words.js";

const CENTRE_DB = -60;
const RADIAN = 180 / Math.PI;

export class Dial {
  #canvas;
  #range = new Range();
  #face;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  // The azimuth under a pointer event, or null outside the dial.
  azimuthAt({ offsetX, offsetY }) {
    if (!this.#face) return null;
    const { x, y, radius, edge } = this.#face;
    const azimuth = Math.round(10 * RADIAN * Math.atan2(x - offsetX, y - offsetY)) / 10;
    const outside = Math.hypot(x - offsetX, y - offsetY) > radius + 40 || Math.abs(azimuth) > edge + 5;
    return outside ? null : Math.max(-edge, Math.min(azimuth, edge));
  }

  draw({ pattern, status }, chosen, pointer) {
    const pen = new Pen(this.#canvas);
    const at = this.#drawFace(pen, pattern?.edge ?? 180);
    if (pattern) this.#drawPattern(pen, at, pattern, status.beams, chosen, pointer);
    else if (status.beams.length) drawWeights(pen, at, status.beams[chosen].weights, beamColour(chosen));
  }

  // Returns what turns an angle, a share of the radius and some further pixels into a point.
  #drawFace(pen, edge) {
    const [side, above, below] = [46, 28, edge > 90 ? 28 : 22];
    const tall = edge > 90 ? 2 : 1;
    const radius = Math.max(Math.min(pen.width / 2 - side, (pen.height - above - below) / tall), 1);
    const [x, y] = [pen.width / 2, (pen.height + above - below + (2 - tall) * radius) / 2];
    this.#face = { x, y, radius, edge };
    const at = (angle, share, further = 0) => [
      x - (share * radius + further) * Math.sin(angle / RADIAN),
      y - (share * radius + further) * Math.cos(angle / RADIAN),
    ];
    const rim = steps(-edge, edge, 2).map((angle) => at(angle, 1));
    pen.area(rim, "well");
    pen.line(rim, "axis");
    for (const angle of steps(-edge, edge, radius > 200 ? 2 : 10)) {
      pen.line([at(angle, 1), at(angle, 1, angle % 10 ? 3 : 6)], "axis");
    }
    for (const angle of steps(edge > 90 ? -179 : -90, edge, radius > 280 ? 15 : 30)) {
      pen.line([at(angle, 0), at(angle, 1)], "line");
      pen.text(degrees(angle, 0), ...at(angle, 1, 20 + 8 * Math.abs(Math.sin(angle / RADIAN))));
    }
    return at;
  }

  #drawPattern(pen, at, { edge, carrier, subbands }, beams, chosen, pointer) {
    const peak = Math.max(...carrier.gains.map((gains) => Math.max(...gains))) / 10;
    const top = this.#range.fit(0, Math.max(peak - 4, 0))[1] + 5;
    const share = (level) => Math.min(Math.max((level - CENTRE_DB) / (top - CENTRE_DB), 0), 1);
    const curve = ({ azimuths, gains }, beam) => azimuths.map((one, k) => at(one, share(gains[beam][k] / 10)));
    const rings = steps(CENTRE_DB + 10, top, this.#face.radius > 280 ? 10 : 20);
    for (const level of rings) {
      pen.line(steps(-edge, edge, 2).map((angle) => at(angle, share(level))), level ? "line" : "axis");
    }

    const colour = beamColour(chosen);
    for (const subband of subbands) pen.line(curve(subband, chosen), colour, { alpha: 0.3 });
    for (const beam of beams.keys()) {
      if (beam !== chosen) pen.line(curve(carrier, beam), beamColour(beam), { alpha: 0.55 });
    }
    pen.area([at(0, 0), ...curve(carrier, chosen)], colour, 0.13);
    pen.line(curve(carrier, chosen), colour, { width: 6, alpha: 0.12 });
    pen.line(curve(carrier, chosen), colour, { width: 1.7 });
    for (const level of rings) {
      const [x, y] = at(-90, share(level));
      pen.text(level ? fixed(level) : "0 dB", x, y + 13);
    }

    for (const { azimuth, wanted } of beams[chosen].emitters) {
      const [angle, ink] = [folded(azimuth, edge), wanted ? colour : "other"];
      if (!wanted) pen.line([at(angle, 0), at(angle, 1)], ink, { alpha: 0.75, dash: [3, 4] });
      pen.dots([[...at(angle, 1), 6.5]], "panel");
      pen.dots([[...at(angle, 1), 4.5]], ink);
    }
    for (const [beam, { look }] of beams.entries()) {
      if (!look) continue;
      const [angle, wing] = [folded(look[0], edge), (5 * RADIAN) / this.#face.radius];
      pen.line([at(angle, 0), at(angle, 1)], beamColour(beam), { alpha: beam === chosen ? 0.9 : 0.4 });
      pen.area([at(angle, 1, -1), at(angle - wing, 1, 10), at(angle + wing, 1, 10)], beamColour(beam));
    }
    if (pointer !== null) {
      pen.line([at(pointer, 0), at(pointer, 1)], "text", { alpha: 0.5 });
      pen.text(`${degrees(pointer)}  ${gainAt(carrier, chosen, pointer)}`, 0, 8, "text", "left");
    }
  }
}

// In words, at the pattern's nearest point. No real array is known well enough to promise a deeper null.
export function gainAt({ azimuths, gains }, beam, azimuth) {
  const distances = azimuths.map((one) => Math.abs(one - azimuth));
  const gain = gains[beam][distances.indexOf(Math.min(...distances))] / 10;
  return gain < CENTRE_DB ? `< ${fixed(CENTRE_DB)} dB` : `${fixed(gain, 1)} dB`;
}

function drawWeights(pen, at, weights, colour) {
  const largest = Math.max(...weights.map((weight) => Math.hypot(...weight))) || 1;
  for (const [channel, [real, imaginary]] of weights.entries()) {
    const [phase, size] = [RADIAN * Math.atan2(imaginary, real), (0.85 * Math.hypot(real, imaginary)) / largest];
    pen.line([at(0, 0), at(phase, size)], colour, { alpha: 0.5 });
    pen.dots([[...at(phase, size), 3.5]], colour);
    pen.text(channel, ...at(phase, size, 13), "text");
  }
}
