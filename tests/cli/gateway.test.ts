/** A gateway in this process. tests/system/gateway has its commands, its page, crashes and S3. */
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";
import { setTimeout } from "node:timers/promises";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { METHODS, PART_BYTES } from "../../gateway/protocol/methods.ts";
import { sweep } from "../../gateway/server/server.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { hostScene, prepared } from "../support/cli.ts";
import { errorOfAsync as codeOf } from "../support/errors.ts";
import { clientOf, deliver, gatewayIn, idOf, submit, tokenOf } from "../support/gateway.ts";

const [RED, BLUE] = ["a", "b"].map((digit) => digit.repeat(32));
const HOUR = 3_600_000;

/** `one` is answered. `two` is deferred on `two-deferred`, and then answered. */
const requestScene = prepared(() => {
  const scene = hostScene();
  for (const name of ["one", "two"]) scene.ok(`request rescue papers --trust trust.yaml --to ${name}`);
  scene.copy("two", "two-deferred");
  scene.ok("--home host process two-deferred --decision defer --yes");
  for (const name of ["one", "two"]) scene.ok(`--home host process ${name} --yes`);
  return scene;
});

const later = (milliseconds) => vi.setSystemTime(Date.now() + milliseconds);
afterEach(() => vi.useRealTimers());

const kept = (scene) => scene.files("store").filter((path) => !path.endsWith("/fate"));
const bodyOf = (...parts) => ({ size: Buffer.concat(parts).length, parts: parts.map((part) => keyOf(part)) });
const download = (client, id, body, ticket) => Array.fromAsync(client.download({ id, body, ticket }));
const send = (url, name, init = {}) =>
  fetch(url, { ...init, headers: { authorization: `Bearer ${tokenOf(name)}`, ...init.headers } });

test("a response goes only to the token and the ticket that submitted its request", async () => {
  const scene = requestScene();
  const { url, anna, ben, carl, logged } = await gatewayIn(scene);
  const { ticket, status } = await submit(anna, scene, "one");
  const { id } = status;
  expect((await submit(anna, scene, "one")).ticket).toBe(ticket);
  expect(await codeOf(submit(ben, scene, "one"))).toBe("gateway.duplicate");
  expect(await codeOf(submit(carl, scene, "two"))).toBe("gateway.wrong-role");
  expect(await codeOf(anna.call("claim", { id, medium: RED }))).toBe("gateway.wrong-role");
  expect(await codeOf(clientOf(url, "eve").call("status", { ticket }))).toBe("gateway.bad-token");
  expect(await codeOf(anna.call("fetch", { ticket }))).toBe("gateway.not-ready");

  const waiting = anna.call("status", { ticket, wait: 50 });
  const { body } = await carl.call("claim", { id, medium: RED });
  expect(await codeOf(download(clientOf(url, "dora"), id, body))).toBe("gateway.unknown-request");
  expect(await codeOf(download(ben, id, body))).toBe("gateway.unknown-request");
  await deliver(carl, scene, "one");
  expect(await waiting).toMatchObject({ state: "answered", outcome: "COMPLETE" });

  const response = await anna.call("fetch", { ticket });
  const get = (client, given) => codeOf(download(client, id, response, given));
  expect(await get(anna, ticket)).toBeUndefined();
  expect(await get(carl, ticket)).toBe("gateway.unknown-request");
  expect(await codeOf(carl.call("fetch", { ticket }))).toBe("gateway.wrong-role");
  for (const [client, given] of [
    [ben, ticket],
    [anna, `${id}-${RED}`],
  ]) {
    expect(await get(client, given)).toBe("gateway.unknown-request");
    expect(await codeOf(client.call("fetch", { ticket: given }))).toBe("gateway.unknown-request");
  }
  expect(await get(anna, undefined)).toBe("gateway.unknown-request");
  const written = JSON.stringify(logged) + scene.files("store").map(scene.read).join();
  for (const secret of ["secret-of", ticket.slice(65), "the only copy"])
    expect(written).not.toContain(secret);
});

test("nothing is kept of a request or a response that fails its checks", async () => {
  const scene = requestScene();
  const { anna, carl } = await gatewayIn(scene);
  await submit(anna, scene, "one");
  const [before, one, two] = [kept(scene), await idOf(scene, "one"), await idOf(scene, "two")];
  const changed = (from, change) => {
    const name = `copy-${crypto.randomUUID()}`;
    scene.copy(from, name);
    change(name);
    return name;
  };
  const manifest = changed("two", (name) =>
    scene.edit(`${name}/REQUEST/manifest.yaml`, (text) => text.replace(/request_id: ./, "request_id: z")),
  );
  const input = changed("two", (name) => scene.flip(scene.files(`${name}/REQUEST/input-artifacts`)[0]));
  const receipt = changed("one", (name) => scene.flip(`${name}/RESPONSE/receipt.per`));
  scene.ok("--home other genesis --name Other --yes");
  scene.ok("--home other trust export other.yaml");
  scene.ok("request rescue papers --trust other.yaml --to foreign");
  scene.ok("--home other process foreign --yes");

  expect(await codeOf(submit(anna, scene, manifest, two))).toBe("request.bad-signature");
  expect(await codeOf(submit(anna, scene, input, two))).toBe("request.input-changed");
  expect(await codeOf(submit(anna, scene, "one", two))).toBe("gateway.other-request");
  expect(await codeOf(submit(anna, scene, "foreign"))).toBe("request.other-authority");
  expect(await codeOf(deliver(carl, scene, receipt, one))).toBe("response.file-changed");
  expect(await codeOf(deliver(carl, scene, "two", one))).toBe("response.other-request");
  expect(await codeOf(deliver(carl, scene, "foreign", one))).toBe("trust.other-authority");
  expect(await codeOf(deliver(carl, scene, "two"))).toBe("gateway.unknown-request");
  expect(kept(scene)).toEqual(before);
});

test("an upload goes on through another gateway, and takes only the parts that were declared", async () => {
  const scene = requestScene();
  const [first, second] = [await gatewayIn(scene), await gatewayIn(scene)];
  const parts = [Buffer.alloc(PART_BYTES, 1), Buffer.from("end")];
  const params = { id: keyOf("any"), body: bodyOf(...parts) };
  const { upload } = (await first.anna.call("submit", params)).missing;
  const put = async (name, index, body) =>
    (await send(`${first.url}uploads/${upload}/${index}`, name, { method: "PUT", body })).status;
  expect([
    await put("anna", 1, "End"),
    await put("anna", 1, "en"),
    await put("anna", 1, "ends"),
    await put("anna", 2, "end"),
  ]).toEqual([400, 400, 400, 400]);
  expect([await put("ben", 1, "end"), await put("eve", 0, parts[0]), await put("anna", 0, parts[0])]).toEqual(
    [409, 401, 204],
  );
  expect((await second.anna.call("submit", params)).missing).toEqual({ upload, parts: [1] });
});

test("a caller that leaves midway is no error in the log, and a part that the store has lost is", async () => {
  const scene = requestScene();
  const { url, anna, carl, gateway, logged } = await gatewayIn(scene);
  const { id } = (await submit(anna, scene, "one")).status;
  await carl.call("claim", { id, medium: RED });
  const cutOff = (count) =>
    vi.waitFor(() => expect(logged.filter((line) => line.cut_off)).toHaveLength(count), { timeout: 60_000 });
  const codes = () => logged.flatMap(({ event, code }) => (code ? [`${event} ${code}`] : []));

  const headers = { authorization: `Bearer ${tokenOf("anna")}`, "content-length": 9, expect: "100-continue" };
  const sending = httpRequest(`${url}rpc`, { method: "POST", headers }).on("error", () => undefined);
  await once(sending, "continue");
  sending.destroy();
  await cutOff(1);

  const get = gateway.store.get;
  async function* endless() {
    for (;;) yield await setTimeout(5, Buffer.alloc(1));
  }
  gateway.store.get = async (key) => (key.startsWith("bodies/") ? endless() : get(key));
  await (await send(`${url}archives/${id}`, "carl")).body.cancel();
  await cutOff(2);
  expect(codes()).toEqual([]);

  gateway.store.get = get;
  scene.remove("store/bodies");
  await expect(send(`${url}archives/${id}`, "carl")).rejects.toThrow("fetch failed");
  await cutOff(3);
  expect(codes()).toEqual(["error gateway.store-failed", "call gateway.store-failed"]);
});

test("a claim lapses, a deferral can be queued again, and what is over is swept away", async () => {
  const scene = requestScene();
  const { anna, carl, dora, gateway } = await gatewayIn(scene);
  const empty = scene.files("store");
  const { ticket, status } = await submit(anna, scene, "two");
  const state = async () => (await anna.call("status", { ticket })).state;
  const { id } = status;
  const listed = async (client, medium) => (await client.call("queue", { medium })).map((one) => one.state);
  const claim = async (client, medium) => (await client.call("claim", { id, medium })).body;
  expect(await listed(dora, BLUE)).toEqual(["queued"]);
  const body = await claim(carl, RED);
  expect([await claim(carl, RED), await claim(carl, BLUE), await claim(dora, RED)]).toEqual([
    body,
    undefined,
    undefined,
  ]);
  expect([await listed(carl, RED), await listed(dora, BLUE)]).toEqual([["collected"], []]);
  scene.write({ [`store/scratch/${Date.now()}-${RED}`]: "left by a crash" });
  await anna.call("submit", { id: keyOf("abandoned"), body: bodyOf(Buffer.from("x")) });
  later(1000 * HOUR);
  await sweep(gateway);
  expect(await state()).toBe("queued");
  await download(dora, id, await claim(dora, BLUE));
  expect((await carl.call("refuse", { id, medium: RED, refusal: "rules.condition" })).state).toBe(
    "collected",
  );
  await carl.call("refuse", { id, medium: BLUE, refusal: "rules.condition" });
  expect(await codeOf(anna.call("fetch", { ticket }))).toBe("gateway.refused");

  await submit(anna, scene, "two");
  expect((await deliver(dora, scene, "two-deferred")).state).toBe("deferred");
  expect(await submit(anna, scene, "two")).toMatchObject({ ticket, status: { state: "queued" } });
  expect((await deliver(carl, scene, "two-deferred")).state).toBe("queued");
  expect((await deliver(carl, scene, "two")).state).toBe("answered");
  expect((await deliver(dora, scene, "two-deferred")).outcome).toBe("COMPLETE");
  later(29 * 24 * HOUR);
  await sweep(gateway);
  await download(anna, id, await anna.call("fetch", { ticket }), ticket);
  later(2 * 24 * HOUR);
  await sweep(gateway);
  expect(scene.files("store")).toEqual(empty);
});

test("a damaged record holds up no other request, and stops the sweep", async () => {
  const scene = requestScene();
  const { anna, carl, gateway } = await gatewayIn(scene);
  const [one, two] = [await submit(anna, scene, "one"), await submit(anna, scene, "two")];
  scene.write({ [`store/requests/${one.status.id}/1`]: "{" });
  expect(await carl.call("queue", { medium: RED })).toMatchObject([{ id: two.status.id }]);
  const before = scene.files("store");
  later(100 * HOUR);
  expect(await codeOf(sweep(gateway))).toBe("gateway.record-damaged");
  expect(scene.files("store")).toEqual(before);
});

test("each limit refuses before any part is sent, and for one token only", async () => {
  const scene = requestScene();
  const limits = {
    request_bytes: "1MiB",
    open_uploads: 2,
    open_requests: 1,
    calls_per_minute: 20,
    calls_at_once: 2,
  };
  const { url, anna, ben } = await gatewayIn(scene, { limits });
  vi.setSystemTime(Date.now());
  const open = (client, text) =>
    codeOf(client.call("submit", { id: keyOf(text), body: bodyOf(Buffer.from(text)) }));
  expect(await open(ben, "x".repeat(2 ** 20 + 1))).toBe("gateway.too-large");
  expect([await open(ben, "a"), await open(ben, "b"), await open(ben, "c"), await open(ben, "a")]).toEqual([
    undefined,
    undefined,
    "gateway.too-many-uploads",
    undefined,
  ]);
  const { ticket } = await submit(anna, scene, "one");
  expect(await open(anna, "a")).toBe("gateway.queue-full");
  expect((await send(`${url}rpc`, "anna", { method: "POST", body: " ".repeat(2 ** 20 + 1) })).status).toBe(
    413,
  );

  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "status", params: { ticket, wait: 50 } });
  const three = [1, 2, 3].map(() => send(`${url}rpc`, "anna", { method: "POST", body }));
  expect((await Promise.race(three)).status).toBe(429);
  const statuses = [];
  for (let call = 0; call < 21; call++) statuses.push((await send(`${url}health`, "carl")).status);
  expect(statuses).toEqual([...Array(20).fill(200), 429]);
  later(25 * HOUR);
  expect((await send(`${url}health`, "carl")).status).toBe(200);
  expect(await open(ben, "c")).toBeUndefined();
});

test("it speaks JSON-RPC 2.0, and describes itself", async () => {
  const { url } = await gatewayIn(requestScene());
  const post = async (message) => {
    const reply = await send(`${url}rpc`, "anna", {
      method: "POST",
      body: typeof message === "string" ? message : JSON.stringify(message),
    });
    return reply.status === 204 ? undefined : reply.json();
  };
  const call = (id, method, params) => ({ jsonrpc: "2.0", id, method, params });
  const numbers = (replies) => [replies].flat().map(({ id, error }) => [id, error?.code]);
  expect(numbers(await post("{"))).toEqual([[null, -32700]]);
  for (const bad of [[], "[".repeat(50_000) + "]".repeat(50_000), Array(17).fill(call(1, "status"))])
    expect(numbers(await post(bad))).toEqual([[null, -32600]]);
  expect(await post(call(undefined, "status"))).toBeUndefined();
  const ticket = `${RED}${RED}-${RED}`;
  const batch = [
    1,
    call("a", "constructor"),
    call(2, "status", { ticket, webhook: url }),
    call(undefined, "x"),
    call(3, "status", { ticket }),
    call(null, "rpc.discover"),
  ];
  const replies = await post(batch);
  expect(numbers(replies)).toEqual([
    [null, -32600],
    ["a", -32601],
    [2, -32602],
    [3, 5],
    [null, undefined],
  ]);
  const description = await (await fetch(`${url}openrpc.json`)).json();
  expect(replies.at(-1).result).toEqual(description);
  expect(description.methods.map(({ name }) => name)).toEqual(Object.keys(METHODS));
  expect(description.methods[1].params).toMatchObject([
    { name: "ticket", required: true },
    { name: "wait", required: false, schema: { type: "integer", maximum: 50 } },
  ]);
});

test("the webhook is signed, goes to the config's address, and follows no redirect", async () => {
  const scene = requestScene();
  const received = [];
  const receiver = createServer((request, response) => void receive(request, response));
  async function receive(request, response) {
    const body = Buffer.concat(await request.toArray()).toString();
    received.push({ path: request.url, body, signature: request.headers["asl-signature"] });
    response.writeHead(received.length === 1 ? 307 : 200, { location: "/elsewhere" }).end();
  }
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => receiver.close().closeAllConnections());
  scene.write({ "hook.secret": "hush\n" });
  const webhook = {
    url: `http://127.0.0.1:${receiver.address().port}/hook`,
    secret_file: scene.path("hook.secret"),
  };
  const { status } = await submit((await gatewayIn(scene, { webhook })).anna, scene, "one");
  await vi.waitFor(() => expect(received.map(({ path }) => path)).toEqual(["/hook", "/hook"]), {
    timeout: 60_000,
  });
  const { body, signature } = received[1];
  expect(JSON.parse(body)).toEqual({
    time: expect.any(String),
    id: status.id,
    state: "queued",
    submitter: "anna",
  });
  expect(signature).toBe(`sha256=${createHmac("sha256", "hush").update(body).digest("hex")}`);
});
