// Puts each frame on the page, and turns clicks into commands. What the server sends is only ever set as text.

import { drawBearings, drawLevels, drawSpectrum } from "./charts.js";
import { Dial, gainAt } from "./dial.js";
import { Refusal, command, follow } from "./link.js";
import { beamColour } from "./pen.js";
import { clock, degrees, fixed, folded, si } from "./words.js";

const KEPT_BEARINGS = 480;
const SILENT_SECONDS = 1;
const REFUSAL_MS = 6000;
// A switch shows what was asked of it for this long, while the command waits for the next block.
const SETTLE_MS = 1500;
const SWITCHES = { freeze: "frozen", track: "tracking" };

const $ = (id) => document.getElementById(id);
const dial = new Dial($("pattern"));
const switched = { freeze: -Infinity, track: -Infinity };
let frame, loss, refusalTimer;
let bearings = [];
let chosen = 0;
let pointer = null;

const ended = () => !["ready", "running"].includes(frame.status.state);
const commandable = () => Boolean(frame && !loss && !ended() && frame.status.beams.length);
const steerable = () => commandable() && Boolean(frame.pattern && frame.status.beams[chosen].look);

function put(element, text, tone = "") {
  if (element.textContent !== text) element.textContent = text;
  element.dataset.tone = tone;
  return element;
}

// Gives `parent` a child for each item. Those that it has are kept, so that focus and selection last.
function list(parent, tag, items, fill) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, k) => fill(parent.children[k] ?? parent.appendChild(document.createElement(tag)), item, k));
}

function showState() {
  const status = frame?.status;
  const over = frame && ended();
  let state = [status?.state, { running: "good", failed: "bad" }[status?.state]];
  if (loss && !over) state = ["reconnecting", "warn"];
  else if (status?.probing) state = ["probing", "warn"];
  else if (!over && status.silence > SILENT_SECONDS) state = [`no samples for ${fixed(status.silence)} s`, "bad"];
  put($("state"), ...state);
  const notes = (status?.warnings ?? []).map((warning) => [warning, "warn"]);
  if (status?.skipped) notes.push([`${status.skipped.toLocaleString("en")} snapshots held NaN or infinity`, "warn"]);
  if (status?.error) notes.unshift([status.error, "bad"]);
  if (loss instanceof Refusal) notes.unshift([loss.message, "bad"]);
  list($("notes"), "li", notes, (item, note) => put(item, ...note));
  document.body.classList.toggle("stale", Boolean(loss && !over));
  document.body.classList.toggle("steerable", steerable());
  $("controls").disabled = !commandable();
  $("azimuth").disabled = $("steer").disabled = !steerable();
}

function showSource({ source, algorithm, subbands, pattern, status }) {
  document.title = `${source.name} · rrbeam`;
  put($("name"), source.board ? `${source.board} at ${source.name}` : source.name);
  const facts = [
    `${source.channels} channels`,
    source.frequency && si(source.frequency, "Hz", 8),
    source.sample_rate && si(source.sample_rate, "S/s"),
    subbands ? `${subbands} subbands` : (algorithm ?? "recording"),
  ];
  put($("facts"), facts.filter(Boolean).join(" · "));
  put($("pattern-title"), pattern || !status.beams.length ? "Beam pattern" : "Weights");
  const hints = pattern
    ? [subbands && "faint: other subbands", steerable() && "click to steer"]
    : [status.beams.length ? "size and phase · a pattern needs --array" : "no beam is formed"];
  put($("pattern-hint"), hints.filter(Boolean).join(" · "));
  document.body.classList.toggle("round", pattern?.edge !== 90);
}

function showBeam({ status }) {
  const { aim, look, signal, misfit } = status.beams[chosen] ?? {};
  const direction = ([azimuth, elevation]) =>
    degrees(azimuth) + (Math.abs(elevation) >= 0.05 ? `, elevation ${degrees(elevation)}` : "");
  const colour = (element, beam) => element.style.setProperty("--beam", `var(--${beamColour(beam)})`);
  colour(document.body, chosen);
  list($("beams"), "button", status.beams.length > 1 ? status.beams : [], (button, beam, number) => {
    put(button, beam.look ? `${number}: ${degrees(beam.look[0], 0)}` : `beam ${number}`);
    colour(button, number);
    button.setAttribute("aria-pressed", number === chosen);
    button.onclick = () => ((chosen = number), show());
  });
  put($("look"), look ? degrees(look[0]) : "none");
  put($("aim"), aim ? `steered to ${direction(aim)}` : "no direction given");
  const verdict = { seen: "signal seen", "not seen": "not seen", "cannot tell": "cannot tell" }[signal];
  put($("signal"), verdict ?? "", signal === "seen" ? "good" : "warn");
  put($("misfit"), Number.isFinite(misfit) ? `misfit ${fixed(100 * misfit, 1)}%` : "");
  for (const [id, field] of Object.entries(SWITCHES)) {
    if (performance.now() > switched[id] + SETTLE_MS) $(id).checked = status[field];
    $(id).disabled = status[field] === null;
  }
}

function showEmitters({ status, pattern, subbands, source }) {
  const { emitters = [], aim } = status.beams[chosen] ?? {};
  // The pattern is a cut at one elevation and one frequency, and tells nothing of an emitter elsewhere.
  const gain = ({ azimuth, elevation }) =>
    pattern && Math.abs(elevation - (aim?.[1] ?? 0)) < 1
      ? gainAt(pattern.carrier, chosen, folded(azimuth, pattern.edge))
      : "–";
  const band = ({ bands }) => [bands[0][0], bands.at(-1)[1]].map((edge) => si(edge, "", 2)).join("…");
  const columns = Object.entries({
    "": (one) => (one.wanted ? "● signal" : "● other"),
    azimuth: (one) => degrees(one.azimuth),
    ...(emitters.some((one) => Math.abs(one.elevation) >= 1) && { elev: (one) => degrees(one.elevation, 0) }),
    SNR: (one) => `${fixed(one.snr_db)} dB`,
    ...(subbands ? { [source.sample_rate ? "band, Hz" : "band"]: band } : { gain }),
  });
  const cells = (tag) => (row, texts) => list(row, tag, texts, (cell, text) => put(cell, text));
  list($("columns"), "tr", emitters.length ? [columns.map(([title]) => title)] : [], cells("th"));
  const rows = emitters.map((one) => columns.map(([, cell]) => cell(one)));
  const none = status.tracking === null ? "Finding them needs the robust algorithm and the geometry." : "None seen.";
  list($("emitters"), "tr", rows.length ? rows : [[none]], (row, texts, k) => {
    cells("td")(row, texts);
    row.classList.toggle("wanted", Boolean(emitters[k]?.wanted));
  });
}

function showStream({ status, source }) {
  const gauge = (id, share, strain) => {
    const tone = share === null ? "" : strain > 0.9 ? "bad" : strain > 0.7 ? "warn" : "";
    put($(id), share === null ? "–" : `${fixed(100 * share)}%`, tone).style.setProperty("--share", `${100 * share}%`);
  };
  put($("time"), clock(status.seconds)).title = `${status.snapshots.toLocaleString("en")} snapshots`;
  put($("rate"), status.rate === null ? "–" : si(status.rate, "S/s", 3));
  gauge("headroom", status.headroom, 1 - status.headroom);
  gauge("backlog", source.live ? status.backlog : null, status.backlog);
  for (const kind of ["overflows", "drops", "gaps", "clipping"]) {
    put($(kind), si(status.losses[kind], "", 3), status.losses[kind] ? "bad" : "");
  }
  $("drops").title = `${status.losses.dropped_snapshots.toLocaleString("en")} snapshots`;
}

function drawDial() {
  if (frame) dial.draw(frame, chosen, pointer);
}

function show() {
  if (frame || loss) showState();
  if (!frame) return;
  for (const part of [showSource, showBeam, showEmitters, showStream]) part(frame);
  drawDial();
  drawBearings($("bearings"), frame, bearings);
  drawSpectrum($("spectrum"), frame, chosen);
  drawLevels($("levels"), frame);
}

async function send(name, body) {
  clearTimeout(refusalTimer);
  put($("refusal"), "");
  try {
    await command(name, body);
  } catch (error) {
    put($("refusal"), error instanceof Refusal ? error.message : "The server did not answer.");
    refusalTimer = setTimeout(() => put($("refusal"), ""), REFUSAL_MS);
  }
}

$("pattern").onclick = (event) => {
  const azimuth = dial.azimuthAt(event);
  if (azimuth !== null && steerable()) send("steer", { azimuth, beam: chosen });
};
$("pattern").onpointermove = $("pattern").onpointerleave = (event) => {
  pointer = event.type === "pointermove" && event.pointerType === "mouse" ? dial.azimuthAt(event) : null;
  drawDial();
};
$("steering").onsubmit = (event) => {
  event.preventDefault();
  send("steer", { azimuth: $("azimuth").valueAsNumber, beam: chosen });
};
$("reset").onclick = () => send("reset");
for (const [id, field] of Object.entries(SWITCHES)) {
  $(id).onchange = () => {
    switched[id] = performance.now();
    send(id, { [field]: $(id).checked });
  };
}
addEventListener("resize", show);

follow(
  (next, first) => {
    if (next.run !== frame?.run) chosen = 0;
    bearings = [...(first ? [] : bearings), ...next.bearings].slice(-KEPT_BEARINGS);
    [frame, loss] = [next, null];
    show();
  },
  (error) => {
    loss = error;
    show();
  },
);
