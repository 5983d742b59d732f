// Reading from the server: single requests, and a stream that mends itself.

const RETRY_MS = 1000;
const SILENCE_MS = 8000;

function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value);
  return `api/${path}?${new URLSearchParams(given)}`;
}

/** The answer, or null if there is none; the stream is what reports a lost server. */
export async function get(path, query) {
  try {
    const response = await fetch(address(path, query), { signal: AbortSignal.timeout(SILENCE_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

/** Follows one line until it breaks or falls silent. Returns a function that stops following. */
export function follow(line, onState, onLost) {
  const source = new EventSource(address("stream", { line }));
  let watchdog;
  const stop = () => {
    clearTimeout(watchdog);
    source.close();
  };
  const lose = () => {
    stop();
    onLost();
  };
  const expectNews = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENCE_MS);
  };
  source.onerror = lose;
  source.onmessage = (event) => {
    expectNews();
    onState(JSON.parse(event.data));
  };
  expectNews();
  return stop;
}

/** Calls `task` for ever, never twice at once. */
export async function repeat(task, pauseMs = RETRY_MS) {
  try {
    await task();
  } finally {
    setTimeout(() => repeat(task, pauseMs), pauseMs);
  }
}
