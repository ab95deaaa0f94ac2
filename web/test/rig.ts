// The gateways and the simulated provider that the Go test has started.
import assert from "node:assert/strict";

export interface Gateway {
  adminUrl: string;
  adminToken: string;
  proxyUrl: string;
  proxyKey: string;
}

interface Rig {
  chromium: string;
  provider: string;
  local: Gateway;
  /** Has admin authentication off, and gets no traffic. */
  open: Gateway;
  lambda: Gateway;
}

assert(process.env.SLUICE_RIG, "run these tests with `go test ./internal/admin/dashboard`, which starts the gateways");

export const rig = JSON.parse(process.env.SLUICE_RIG) as Rig;

/** Sends a request as a client would, and returns its status. */
export async function send({
  gateway = rig.local,
  key = gateway.proxyKey,
  model = "glm-4.7",
}: { gateway?: Gateway; key?: string; model?: string } = {}) {
  const response = await fetch(new URL("/v1/messages", gateway.proxyUrl), {
    method: "POST",
    headers: { "x-api-key": key, "content-type": "application/json" },
    body: JSON.stringify({ model, max_tokens: 64, stream: true, messages: [{ role: "user", content: "Hello" }] }),
  });
  await response.text();
  return response.status;
}

/** Calls the local gateway's admin API, as another operator would. */
export async function admin<T>(method: string, path: string, body?: object): Promise<T> {
  const headers = { "x-admin-token": rig.local.adminToken };
  const response = await fetch(new URL(path, rig.local.adminUrl), { method, headers, body: JSON.stringify(body) });
  const text = await response.text();
  assert(response.ok, text);
  return JSON.parse(text || "null") as T;
}

export async function provider(
  action: "fail-once" | "fail" | "reject" | "heal" | "refuse-once" | "fail-with",
  message = "",
) {
  const body = JSON.stringify({ type: "error", error: { type: "api_error", message } });
  const response = await fetch(`${rig.provider}/${action}`, { method: "POST", body: new URLSearchParams({ body }) });
  assert(response.ok);
}

/** Undoes what a test may have done to the provider and the local gateway's key. */
export async function mend() {
  await provider("heal");
  const { keys } = await admin<{ keys: { id: string }[] }>("GET", "/stats");
  for (const { id } of keys) await admin("POST", `/control/keys/${id}/reset`);
}
