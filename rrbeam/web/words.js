// Numbers as the page shows them.

export function fixed(value, digits = 0, plus = "") {
  const size = Math.abs(value).toFixed(digits);
  return (Number(size) === 0 ? "" : value < 0 ? "−" : plus) + size;
}

export const degrees = (value, digits = 1) => `${fixed(value, digits, "+")}°`;

export function si(value, unit, digits = 4) {
  const [size, prefix] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([least]) => Math.abs(value) >= least) ?? [1, ""];
  return `${Number((value / size).toPrecision(digits))}${unit && " "}${prefix}${unit}`.replace("-", "−");
}

export function clock(seconds) {
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  return `${hours ? `${hours}:` : ""}${two(seconds / 60)}:${two(seconds)}`;
}

// Within ±edge. An array with an edge of 90° cannot tell the back from its mirror image in front.
export function folded(azimuth, edge) {
  const wrapped = azimuth - 360 * Math.round(azimuth / 360);
  return Math.abs(wrapped) > edge ? 180 * Math.sign(wrapped) - wrapped : wrapped;
}
