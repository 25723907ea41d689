// Calls to the HTTP API. URLs are relative, so the pages also work behind a proxy's path prefix.

/** Return `path` with those `parameters` that have a value. */
export function withQuery(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => (value ?? "") !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

async function call(url, options) {
  const answer = await fetch(url, options).catch(() => {
    throw new Error("The server does not answer. Is cdna serve still running?");
  });
  const body = await answer.json().catch(() => null);
  if (!answer.ok || !body) throw new Error(body?.detail ?? `The server answered ${answer.status}.`);
  return body;
}

export const get = (path, parameters, signal) => call(withQuery(path, parameters), { signal });

export const post = (path, body) =>
  call(path, { method: "POST", body, headers: { "Content-Type": "application/json" } });

/** Return a function that gets a path below one run. Its `url` gives the address of such a path. */
export function runApi(run, signal) {
  const base = `api/runs/${encodeURIComponent(run)}`;
  const api = (path, parameters) => get(base + path, parameters, signal);
  api.url = (path, parameters) => withQuery(base + path, parameters);
  return api;
}

/** Call `work` again and again, with a pause after each call, until `signal` aborts. */
export async function poll(work, pauseMs, signal) {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
    if (signal.aborted) return;
    if (!document.hidden) await work();
  }
}
