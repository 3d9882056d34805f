/** asl-gateway as its users run it, and the page that it serves. */
import { spawnSync } from "node:child_process";
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { createServer, request as forward } from "node:http";
import { resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { admit, hostScene, Scene } from "../../support/cli.ts";
import { Progress } from "../../../core/progress.ts";
import { Client } from "../../../gateway/protocol/client.ts";
import { errorOfAsync } from "../../support/errors.ts";
import { GATEWAY, run, serve } from "../../support/gateway.ts";
import { launch } from "../page/browser.ts";

async function started(scene = hostScene()) {
  const server = await serve(scene, "--store store --listen 0");
  const as =
    (role, url = server.url) =>
    (command) =>
      run(scene, url, `store/${role}.token`, command);
  return { scene, server, as, requester: as("submitter"), courier: as("courier") };
}

const failure = (exit, code) => ({ exit, error: { code } });
const states = ({ requests }) => requests.map(({ state }) => state).sort();

test("one command starts it on loopback, and every kind of outcome comes back", async () => {
  const { scene, server, requester, courier } = await started();
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect(fs.statSync(scene.path("store/courier.token")).mode & 0o777).toBe(0o600);
  scene.write({ "rules.yaml": `conditions: [{ name: a, when: "request.id == 'bad'", message: private }]` });
  scene.ok("--home host rules update rules.yaml --yes");
  scene.ok("request rescue papers --trust trust.yaml --id bad --to bad.tar");
  scene.ok("--home node domain create studio");
  scene.ok("--home node request admission --trust trust.yaml --to application");
  const [bad, application] = await Promise.all(
    ["bad.tar", "application"].map((name) => requester(`submit ${name}`)),
  );

  const paths = scene.files("application").map((path) => path.replace("application/", ""));
  spawnSync("tar", ["cf", "../reversed.tar", ...paths.reverse()], { cwd: scene.path("application") });
  expect(await requester("submit reversed.tar")).toMatchObject({ ticket: application.ticket });
  expect(await requester("collect usb")).toMatchObject(failure(5, "gateway.wrong-role"));
  expect(scene.has("usb")).toBe(false);
  expect(states(await courier("collect usb"))).toEqual(["collected", "collected"]);
  scene.ok("--home host process usb --yes", { exit: 3 });
  expect(await courier("collect usb/REQUESTS")).toMatchObject(failure(2, "usage.wrong"));
  scene.write({ "usb/asl-request-1.tar": "" });
  const onMedium = scene.files("usb");
  for (const verb of ["collect", "deliver"])
    expect(await courier(`${verb} usb`)).toMatchObject(failure(5, "medium.occupied"));
  expect(scene.files("usb")).toEqual(onMedium);
  scene.remove("usb/asl-request-1.tar");
  const delivered = await courier("deliver usb");
  expect(states(delivered)).toEqual(["refused", "waiting"]);
  expect(await requester(`status ${bad.ticket}`)).toMatchObject({
    state: "refused",
    refusal: "rules.condition",
  });

  const { name } = delivered.requests.find(({ state }) => state === "waiting");
  scene.ok(`--home host process usb --only ${name} --decision full --yes`);
  const fetching = requester(`fetch ${application.ticket} application --wait 5m`);
  expect(states(await courier("deliver usb"))).toEqual(["answered"]);
  expect(await fetching).toMatchObject({ exit: 0, outcome: "ACCEPTED", folder: "RESPONSE" });
  const [fetched, other] = [scene.files("application"), scene.bytes("bad.tar")];
  const again = (medium) => requester(`fetch ${application.ticket} ${medium}`);
  expect(await again("application")).toMatchObject({ exit: 0, folder: "RESPONSE" });
  expect(await again("bad.tar")).toMatchObject(failure(4, "response.other-request"));
  expect(await again("application/RESPONSE")).toMatchObject(failure(2, "usage.wrong"));
  expect([scene.files("application"), scene.bytes("bad.tar")]).toEqual([fetched, other]);
  scene.flip("application/RESPONSE/receipt.per");
  expect(await again("application")).toMatchObject({ exit: 0, folder: "RESPONSE-2" });
  scene.ok("--home node accept application --trust trust.yaml");
  expect(scene.files("usb")).toEqual(["usb/REQUESTS/medium-id.txt"]);

  await requester("submit bad.tar");
  expect(await courier(`refuse ${bad.id}`)).toMatchObject({ refusal: "gateway.refused-by-courier" });
  expect(await server.stop()).toEqual([0, null]);
  for (const line of server.text().trimEnd().split("\n")) expect(JSON.parse(line)).toHaveProperty("event");
  expect(server.text()).not.toContain(scene.read("store/submitter.token").trim());
});

test("behind a proxy that fails, a second run sends and fetches only the rest", async () => {
  const { scene, server, as } = await started();
  scene.write({ scan: randomBytes(18_000_000) });
  scene.ok("request rescue scan --trust trust.yaml --to mine");
  const seen = [];
  let failing = /\/2$|bytes=16777216/;
  const proxy = createServer((request, response) => {
    const { method, url, headers } = request;
    if (failing.test(headers.range ?? url)) return response.writeHead(500).end();
    if (!url.endsWith("rpc")) seen.push(headers.range ?? url.at(-1));
    const onward = forward(server.url + url.replace("/asl/", ""), { method, headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    request.pipe(onward);
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => proxy.close().closeAllConnections());
  const through = (role) => as(role, `http://127.0.0.1:${proxy.address().port}/asl`);
  expect(await through("submitter")("submit mine")).toMatchObject(failure(1, "gateway.bad-reply"));
  failing = /bytes=16777216/;
  expect(await through("submitter")("submit mine")).toMatchObject({ state: "queued" });
  expect(await through("courier")("collect usb")).toMatchObject({
    exit: 1,
    error: { aftermath: expect.stringMatching(/stopped at \w+-[0-9a-f]{64}/) },
  });
  failing = /^$/;
  const { requests } = await through("courier")("collect usb");
  expect(seen.map((one) => one.split("-")[0])).toEqual([
    "0",
    "1",
    "2",
    "bytes=0",
    "bytes=8388608",
    "bytes=16777216",
  ]);
  expect(
    spawnSync("diff", ["-r", "mine", `usb/REQUESTS/${requests[0].name}`], { cwd: scene.dir }).status,
  ).toBe(0);
});

test("output that cannot be written gives an error code, and a reader that leaves changes none", () => {
  const scene = new Scene();
  const shell = (rest) =>
    spawnSync("bash", ["-o", "pipefail", "-c", `"$0" "$1" ${rest}`, process.execPath, GATEWAY], {
      cwd: scene.dir,
      encoding: "utf8",
    });
  expect(shell("token new.token > /dev/full")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("[io.no-room]"),
  });
  expect(shell("--json no-such-command | true").status).toBe(2);
});

test("collect claims no request that the medium has no room for", async () => {
  const scene = new Scene();
  const result = [{ id: "a".repeat(64), state: "queued", submitted: "2030-01-31T12:00:00Z", size: 2 ** 50 }];
  let calls = 0;
  const mock = createServer((_, response) => (calls++, response.end(JSON.stringify({ result }))));
  await once(mock.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => mock.close().closeAllConnections());
  scene.write({ token: "any" });
  expect(await run(scene, `http://127.0.0.1:${mock.address().port}`, "token", "collect usb")).toMatchObject({
    exit: 3,
    requests: [{ state: "failed", error: { code: "io.no-room" } }],
  });
  expect([calls, scene.files("usb")]).toEqual([1, ["usb/REQUESTS/medium-id.txt"]]);
});

test("it serves what a courier publishes, and never goes back to an earlier one", async () => {
  const { scene, server, courier } = await started();
  const get = async (path, headers) =>
    Buffer.from(await (await fetch(server.url + path, { headers })).arrayBuffer());
  const id = admit(scene);
  scene.ok("--home host ca create web --subject CN=Web --yes");
  for (const name of ["old", "new"]) scene.ok(`--home host ca crl web --out ${name}.crl --yes`);
  scene.ok("--home host trust export later.yaml");
  scene.ok("--home outsider domain create outsider");
  for (const home of ["node", "outsider"]) {
    scene.ok(`--home ${home} publish ${scene.ok(`--home ${home} put papers/deed.txt --yes`).key} --yes`);
    scene.ok(`--home ${home} export --to ${home}-export --yes`);
  }
  for (const what of ["trust.yaml later.yaml", "crl/web.crl new.crl", "exports/studio.tar node-export"])
    expect(await courier(`publish ${what}`)).toMatchObject({ exit: 0 });
  expect(await courier("publish trust.yaml trust.yaml")).toMatchObject(failure(5, "gateway.older"));
  expect(await courier("publish crl/web.crl old.crl")).toMatchObject(failure(5, "gateway.older"));
  expect(await courier("publish exports/other.tar outsider-export")).toMatchObject(
    failure(5, "gateway.foreign-export"),
  );
  const key = generateKeyPairSync("ed25519").privateKey.export({ type: "pkcs8", format: "pem" });
  scene.write({ "both.pem": scene.read("new.crl") + key });
  for (const file of ["me.key", "both.pem"])
    expect(await courier(`publish crl/key ${file}`)).toMatchObject(failure(4, "gateway.private-key"));
  expect(await courier("publish crl/key trust.yaml")).toMatchObject(failure(4, "x509.wrong-kind"));

  for (const path of ["exports/other.tar", "crl/key"])
    expect((await fetch(server.url + path)).status).toBe(404);
  expect(await get("crl/web.crl")).toEqual(scene.bytes("new.crl"));
  expect(await get("trust.yaml", { range: "bytes=100-" })).toEqual(scene.bytes("later.yaml").subarray(100));
  scene.write({ "studio.tar": await get("exports/studio.tar") });
  expect(JSON.stringify(scene.ok("inspect studio.tar --trust later.yaml"))).toContain(id.slice(0, 12));
  await courier("withdraw crl/web.crl");
  expect((await fetch(`${server.url}crl/web.crl`)).status).toBe(404);

  const again = await serve(scene, "--store store --listen 0");
  expect(await (await fetch(`${again.url}trust.yaml`)).text()).toBe(scene.read("later.yaml"));
  scene.remove("store/published");
  expect((await fetch(`${again.url}health`)).status).toBe(503);
});

test("it simulates the published rules as the host would, and is sent none of their private parts", async () => {
  const { scene, server, requester, courier } = await started();
  const rules = {
    bundle: resolve("tests/fixtures/rego/bundle.tar.gz"),
    limits: { request_bytes: "200kB" },
    lists: { watched: ["a private name"] },
    conditions: [{ name: "night", when: "request.id == 'late'", action: "defer", message: "not now" }],
  };
  scene.write({
    "rules.yaml": JSON.stringify(rules),
    large: randomBytes(300_000),
    "intent.json": '{"amount": 1000000}',
  });
  scene.ok("--home host rules update rules.yaml --yes");
  scene.ok("request rescue papers --trust trust.yaml --to late --id late");
  scene.ok("request rescue large --trust trust.yaml --to large-usb");
  scene.ok("request approval intent.json --audience bank.example --trust trust.yaml --to payment");
  const simulate = (medium) => requester(`simulate ${medium} --trust trust.yaml`);
  expect(await simulate("late")).toMatchObject(failure(5, "gateway.no-rules"));
  await courier("publish rules rules.yaml");
  for (const [medium, verdict] of Object.entries({
    late: "defer",
    "large-usb": "refuse",
    payment: "refuse",
  })) {
    const [simulated, real] = [
      await simulate(medium),
      scene.ok(`--home host rules check ${medium}`, { exit: verdict === "refuse" ? 5 : 0 }),
    ];
    expect([simulated.verdict, real.verdict]).toEqual([verdict, verdict]);
    expect(real.reason).toContain([...simulated.deny, ...simulated.defer][0]);
  }
  const token = scene.read("store/submitter.token").trim();
  const client = new Client({ base: new URL(server.url), token, progress: new Progress() });
  const ask = (intent) =>
    client.call("simulate", { input: JSON.stringify({ request: { id: "a" }, intent }) });
  expect(await ask({ list: "watched", payee: "a private name" })).toMatchObject({
    defer: [],
    asked: ["asl.list.has"],
  });
  expect(await errorOfAsync(ask({ conflict: true, allow: 5 }))).toBe("rules.policy-failed");
  for (const [input, code] of [
    ["5", "gateway.bad-params"],
    ["{", "gateway.not-json"],
  ])
    expect(await errorOfAsync(client.call("simulate", { input }))).toBe(code);
  expect(scene.files("store").map(scene.read).join()).not.toContain("a private name");
  expect((await fetch(`${server.url}rules`)).status).toBe(404);
  await courier("withdraw rules");
  expect(await simulate("late")).toMatchObject(failure(5, "gateway.no-rules"));
});

test("its page says what it is worth, sends a request and checks the response", async () => {
  const { scene, server, courier } = await started();
  const session = await launch("chromium", scene.path("browser"));
  onTestFinished(() => session.browser.close());
  const visit = await session.open(server.url);
  expect(await visit.text("#notice")).toContain("only as honest as that gateway");
  await visit.press("#task-send");
  await visit.choose("send-key", scene.path("me.key"));
  await visit.choose("source-folder", scene.path("papers"));
  await visit.type("token", "wrong");
  await visit.press("#request-send");
  expect((await visit.result("request-result")).code).toBe("gateway.bad-token");
  await visit.type("token", scene.read("store/submitter.token").trim());
  await visit.press("#request-send");
  expect((await visit.result("request-result")).title).toBe("The gateway has your request.");
  expect(fs.readFileSync(await visit.download(scene.path("saved")), "utf8").trim()).toBe(
    await visit.text("#new-ticket"),
  );

  await visit.press("#task-check");
  await visit.press("#fetch");
  expect((await visit.result("fetch-result")).title).toBe("There is no response yet.");
  await courier("collect usb");
  scene.ok("--home host process usb --yes");
  await courier("deliver usb");
  await visit.page.click("#fetch");
  await visit.page.waitForSelector("#verdict .panel");
  expect((await visit.result("verdict")).title).toContain("COMPLETE");
  await visit.choose("open-key", scene.path("me.key"));
  expect(await visit.text("#entries")).toContain("deed.txt");
  expect(visit.errors).toEqual([]);

  scene.ok("page offline.html");
  expect(scene.read("offline.html")).toContain("It makes no connection");
  expect(scene.read("offline.html")).not.toMatch(/connect-src|asl-ticket/);
});

test("neither the binary nor its bundle has any of the gateway, or a module for networks", () => {
  expect(fs.readFileSync("dist/gateway/main.js").includes("asl.gateway-request")).toBe(true);
  expect(fs.readFileSync("dist/asl").includes("asl.gateway-request")).toBe(false);
  for (const name of fs.readdirSync("dist/js"))
    expect(
      /asl\.gateway-request|"(node:)?(https?|http2|tls|dgram)"\)|"node:dns/.exec(
        fs.readFileSync(`dist/js/${name}`, "utf8"),
      )?.[0],
      name,
    ).toBeUndefined();
});

test("systemd finds nothing wrong with the unit", () => {
  expect(
    spawnSync("systemd-analyze", ["verify", "packaging/asl-gateway.service"], { encoding: "utf8" }),
  ).toMatchObject({ status: 0, stderr: "" });
});
