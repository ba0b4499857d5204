// Talks to the server: frames in, commands out.

const RETRY_MS = 500;
// The server answers within 2 s, even with nothing new.
const TIMEOUT_MS = 6000;
const token = new URLSearchParams(location.search).get("token");

export class Refusal extends Error {}

const address = (path) => new URL(`api/${path}?${new URLSearchParams(token ? { token } : {})}`, location);

async function ask(path, options) {
  const response = await fetch(address(path), { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}

export function command(name, body = {}) {
  const headers = { "Content-Type": "application/json" };
  return ask(name, { method: "POST", headers, body: JSON.stringify(body) });
}

// Asks for one frame after another until the link fails. A hidden tab gets no animation frames, and so stops asking.
function listen(onFrame) {
  const socket = new WebSocket(address("frame").href.replace("http", "ws"));
  let timer;
  let first = true;
  return new Promise((_, reject) => {
    const fail = () => (clearTimeout(timer), socket.close(), reject(new Error("the link is lost")));
    const wait = () => (clearTimeout(timer), (timer = setTimeout(fail, TIMEOUT_MS)));
    const next = () => {
      clearTimeout(timer);
      requestAnimationFrame(() => socket.readyState === WebSocket.OPEN && (wait(), socket.send("next")));
    };
    wait();
    socket.onopen = next;
    socket.onclose = fail;
    socket.onmessage = ({ data }) => {
      next();
      onFrame(JSON.parse(data), first);
      first = false;
    };
  });
}

// Never ends. The first frame of each link has all of the bearings, and the others only the new ones.
export async function follow(onFrame, onLoss) {
  for (;;) {
    // A WebSocket cannot tell why it was refused, and this can.
    await ask("status")
      .then(() => listen(onFrame))
      .catch(onLoss);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
