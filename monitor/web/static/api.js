// Requests to the monitor. A refusal is thrown as a RangeError, with the monitor's words.

const ANSWER_MS = 10_000;

async function request(path, options) {
  // Without any password in the page's own address, which fetch would refuse.
  const response = await fetch(new URL(`api/${path}`, location.origin + location.pathname), options);
  if (!response.ok) throw new RangeError(await response.text());
  return response.json();
}

export const ask = (path, query, signal = AbortSignal.timeout(ANSWER_MS)) =>
  request(`${path}?${new URLSearchParams(query)}`, { signal });

export const post = (path, body) =>
  request(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(ANSWER_MS),
  });

export const cause = (error) =>
  error instanceof RangeError ? error.message.trim() : "The monitor does not answer.";
