// Requests to the console. The token stays in this tab, and goes when it closes.

const GET_TIMEOUT_MS = 5000;

export class Refusal extends Error {}

export function setToken(token) {
  if (token) sessionStorage.setItem("token", token);
  else sessionStorage.removeItem("token");
}

export function get(path, query = {}) {
  return request(`${path}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(GET_TIMEOUT_MS) });
}

export function post(path, body) {
  return request(path, { method: "POST", body: JSON.stringify(body) }, { "Content-Type": "application/json" });
}

async function request(path, options, headers = {}) {
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(`/api/${path}`, { ...options, headers });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}
