// Streams a tool turn through the accumulator in OpenAI's Node.js SDK, which Go's lacks.
// It takes the gateway's URL, and prints what it put together as JSON.
import OpenAI from "openai";

const client = new OpenAI({ baseURL: `${process.argv[2]}/v1`, apiKey: "dummy", maxRetries: 0 });
const input = [{ role: "user", content: "Oslo, Lima" }];
const tools = [{ type: "function", name: "weather", parameters: { type: "object" }, strict: false }];

async function turn() {
  const stream = client.responses.stream({ model: "test-model", store: false, input, tools });
  let snapshot = "";
  stream.on("response.output_text.delta", (event) => (snapshot = event.snapshot));
  return { response: await stream.finalResponse(), snapshot };
}

const { response } = await turn();
input.push(...response.output);
for (const call of response.output.filter((item) => item.type === "function_call")) {
  input.push({ type: "function_call_output", call_id: call.call_id, output: JSON.parse(call.arguments).city.toUpperCase() });
}
const last = await turn();
console.log(JSON.stringify({ snapshot: last.snapshot, text: last.response.output_text, output: response.usage.output_tokens + last.response.usage.output_tokens }));
