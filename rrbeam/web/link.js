// Talks to the server: frames in, commands out.

const RETRY_MS = 500;
// The server answers within 2 s, even with nothing new.
const TIMEOUT_MS = 6000;
const token = new URLSearchParams(location.search).get("token");

export class Refusal extends Error {}

async function ask(path, query, options) {
  const search = new URLSearchParams({ ...query, ...(token && { token }) });
  const response = await fetch(`api/${path}?${search}`, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

export function command(name, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return ask(name, {}, { method: "POST", headers, body: JSON.stringify(body) });
}

// Never ends. A hidden tab gets no animation frames, and so stops asking.
export async function follow(onFrame, onLoss) {
  let last = {};
  for (;;) {
    await new Promise(requestAnimationFrame);
    const frame = await ask("frame", last).catch(onLoss);
    if (frame) {
      last = { run: frame.run, after: frame.number };
      queueMicrotask(() => onFrame(frame)); // A fault in drawing must not end the loop.
    } else {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
