// Requests to the board's own server. Addresses are relative, since the page may be under any prefix.

const TIMEOUT_MS = 10_000;

class Refusal extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

export async function request(method, path, body) {
  let response;
  try {
    response = await fetch(`board/${path}`, {
      method,
      headers: { "X-Ctgcad-Request": "1", ...(body && { "Content-Type": "application/json" }) },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
  } catch {
    throw new Refusal("unreachable", "The server cannot be reached.");
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(
    problem.code ?? "failed",
    problem.code ? problem.message : "The server failed. Try again.",
  );
}

export async function ask(method, path, body) {
  return (await request(method, path, body)).json();
}

/** Gives the seconds since now. One clock stops while the computer sleeps, and the other can be set back. */
export function stopwatch() {
  const [steadyMs, wallMs] = [performance.now(), Date.now()];
  return () => Math.max(performance.now() - steadyMs, Date.now() - wallMs) / 1000;
}
