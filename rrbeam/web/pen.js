// Draws on a canvas in CSS pixels, with the style sheet's colours.

const BEAM_COLOURS = 4;
const style = getComputedStyle(document.documentElement);
const css = (name) => style.getPropertyValue(`--${name}`);

export const beamColour = (number) => `beam${number % BEAM_COLOURS}`;

export function steps(from, to, step) {
  const first = Math.ceil(from / step - 1e-9);
  return Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

// The least of 1, 2, 5, 10, … that cuts `span` into at most `parts`.
export function roundStep(span, parts) {
  const least = span / Math.max(parts, 1);
  const unit = 10 ** Math.floor(Math.log10(least));
  return unit * [1, 2, 5, 10].find((factor) => factor * unit >= least);
}

// The ends of a scale in dB. They move out at once, and in only when far off, so that the plot stands still.
export class Range {
  ends = [Infinity, -Infinity];

  fit(low, high) {
    const [bottom, top] = this.ends;
    this.ends = [
      low < bottom || low > bottom + 20 ? 10 * Math.floor(low / 10) : bottom,
      high > top || high < top - 20 ? 10 * Math.ceil(high / 10) : top,
    ];
    return this.ends;
  }
}

// A new one clears its canvas.
export class Pen {
  constructor(canvas) {
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    this.context = canvas.getContext("2d");
    this.context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(this.context, { font: `11px ${css("mono")}`, lineJoin: "round", textBaseline: "middle" });
  }

  line(points, colour, { width = 1, alpha = 1, dash = [] } = {}) {
    this.#trace(points, { strokeStyle: css(colour), lineWidth: width, globalAlpha: alpha });
    this.context.setLineDash(dash);
    this.context.stroke();
  }

  area(points, colour, alpha = 1) {
    this.#trace(points, { fillStyle: css(colour), globalAlpha: alpha });
    this.context.fill();
  }

  box(left, top, right, bottom, colour, alpha = 1) {
    this.area([[left, top], [right, top], [right, bottom], [left, bottom]], colour, alpha);
  }

  // Each is x, y and a radius.
  dots(dots, colour, alpha = 1) {
    this.#trace([], { fillStyle: css(colour), globalAlpha: alpha });
    for (const [x, y, radius] of dots) {
      this.context.moveTo(x, y);
      this.context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    this.context.fill();
  }

  text(words, x, y, colour = "dim", textAlign = "center") {
    Object.assign(this.context, { fillStyle: css(colour), globalAlpha: 1, textAlign });
    this.context.fillText(words, x, y);
  }

  #trace(points, settings) {
    Object.assign(this.context, settings).beginPath();
    for (const [x, y] of points) this.context.lineTo(x, y);
  }
}
