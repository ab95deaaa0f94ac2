import assert from "node:assert/strict";
import { scenario } from "./browser";
import { mend, provider, send } from "./rig";

scenario("a tripped breaker is explained, and a reset closes it", async (tab) => {
  await provider("reject");
  assert.equal(await send(), 502);
  assert.equal(await send(), 502);
  await provider("heal");

  await tab.enter("Overview");
  await tab.page.getByRole("heading", { name: "Down" }).waitFor();
  await tab.see("The breaker is open");
  await tab.page.getByRole("link", { name: "See keys" }).first().click();
  await tab.row("Cooling down", /Breaker open, .* left/).waitFor();

  await tab.press(/^Reset zai/);
  await tab.row("Ready", "Closed").waitFor();
  assert.equal(await send(), 200);
});

scenario("a key is disabled only after a confirmation, and can be enabled again", async (tab) => {
  await tab.enter("Keys");
  await tab.press(/^Disable zai/);
  await tab.confirm("Cancel");
  assert.equal(await send(), 200);

  await tab.press(/^Disable zai/);
  await tab.confirm("Disable key");
  await tab.row("Disabled").waitFor();
  assert.equal(await send(), 503);

  await tab.press(/^Enable zai/);
  await tab.row("Ready").waitFor();
  assert.equal(await send(), 200);
});

scenario("traffic is paused and resumed", async (tab) => {
  await tab.enter("Overview");
  await tab.press("Pause traffic");
  await tab.confirm("Pause traffic");
  assert.equal(await send(), 503);
  await tab.press("Resume traffic");
  await tab.see("Traffic has resumed");
  assert.equal(await send(), 200);
});

scenario("a captured request is replayed, and the queue cleared", async (tab) => {
  await provider("fail");
  await send();
  await mend();

  await tab.enter("System");
  await tab.press("Replay", tab.row("Pending"));
  await tab.confirm("Replay");
  await tab.row("Succeeded").waitFor();
  await tab.press("Clear queue");
  await tab.confirm("Clear queue");
  await tab.see("Nothing to replay");
});

scenario("the configuration is reloaded, and the adaptive rates reset", async (tab) => {
  await tab.enter("System");
  await tab.press("Reload configuration");
  await tab.see("The configuration is reloaded");
  await tab.go("Routing");
  await tab.press("Reset rates");
  await tab.confirm("Reset rates");
  await tab.see("back at its initial rate");
});
