/** The request may or may not have reached the agent. */
export class NoAnswer extends Error {}

/** The text of the agent's answer. Anything else throws an Error whose message is for the operator. */
export async function request(url, { timeout, ...options }) {
  let answer, text;
  try {
    const signal = AbortSignal.timeout(timeout);
    answer = await fetch(url, { ...options, signal, cache: "no-store", headers: { "X-Console": "1" } });
    text = await answer.text();
  } catch {
    throw new NoAnswer("the agent does not answer");
  }
  if (answer.status === 401) throw new Error("your login has ended: reload the page to log in");
  if (answer.ok) return text;
  const isJson = answer.headers.get("Content-Type")?.includes("json");
  throw new Error((isJson && JSON.parse(text).error) || `the answer was HTTP ${answer.status}`);
}
