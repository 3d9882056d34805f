/** Gateways on loopback, in this process or in their own, and requests to send them. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { folderContents } from "../../bundles/media/folder-medium.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { responseOn } from "../../bundles/response.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { Progress } from "../../core/progress.ts";
import { Client } from "../../gateway/protocol/client.ts";
import { sourceOf } from "../../gateway/queue/archives.ts";
import { offerTrust } from "../../gateway/queue/published.ts";
import { config as configSchema } from "../../gateway/server/config.ts";
import { startServer } from "../../gateway/server/server.ts";
import { folderStore } from "../../gateway/store/folder.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { parseTrustFile } from "../../verify/trust.ts";

export const GATEWAY = join(import.meta.dirname, "../../dist/gateway/main.js");

export const tokenOf = (name) => `secret-of-${name}`;
const hashes = (...names) => Object.fromEntries(names.map((name) => [name, keyOf(tokenOf(name))]));
export const TOKENS = { submitters: hashes("anna", "ben"), couriers: hashes("carl", "dora") };

export const clientOf = (url, name) =>
  new Client({ base: new URL(url), token: tokenOf(name), progress: new Progress() });

/** Runs until the test ends. `logged` has its log. */
export async function gatewayIn(scene, settings = {}) {
  const bytes = scene.bytes("trust.yaml");
  const logged = [];
  const store = folderStore(scene.path("store"));
  await offerTrust(store, bytes, parseTrustFile(bytes, "trust.yaml"));
  const server = await startServer({
    store,
    config: fromPlain(configSchema, { ...TOKENS, ...settings }),
    listen: { host: "127.0.0.1", port: 0 },
    log: (event, fields) => logged.push({ event, ...fields }),
  });
  onTestFinished(() => server.stop());
  const clients = ["anna", "ben", "carl", "dora"].map((name) => [name, clientOf(server.url, name)]);
  return { ...server, logged, ...Object.fromEntries(clients) };
}

export async function idOf(scene, medium) {
  return (await readRequest(requestOn(folderContents(scene.path(medium)), medium))).manifestHash;
}

/** The medium's request or response as it lies, whether sound or not. */
function sourceOn(scene, medium, name = "REQUEST") {
  const bundle = (name === "REQUEST" ? requestOn : responseOn)(folderContents(scene.path(medium)), medium);
  return sourceOf(bundle, name);
}

export async function submit(client, scene, medium, id) {
  id ??= await idOf(scene, medium);
  return client.upload(sourceOn(scene, medium), (body) => client.call("submit", { id, body }));
}

export async function deliver(client, scene, medium, id) {
  id ??= await idOf(scene, medium);
  return client.upload(sourceOn(scene, medium, "RESPONSE"), (body) => client.call("deliver", { id, body }));
}

/** Starts `asl-gateway serve`, which logs to a file. `kill` is kill -9. */
export async function serve(scene, args, { env, program = [process.execPath, GATEWAY] } = {}) {
  const log = scene.path(`log-${crypto.randomUUID()}`);
  const descriptor = fs.openSync(log, "w");
  const child = spawn(
    program[0],
    [...program.slice(1), "serve", "--trust", "trust.yaml", ...args.split(" ")],
    {
      cwd: scene.dir,
      env: { ...scene.env, ...env },
      stdio: ["ignore", descriptor, descriptor],
    },
  );
  fs.closeSync(descriptor);
  const ended = once(child, "exit");
  const end = (signal) => (child.kill(signal), ended);
  onTestFinished(() => end("SIGTERM"));
  const text = () => fs.readFileSync(log, "utf8");
  await vi.waitFor(() => expect(text()).toMatch(/listening.*\n|^error/), { timeout: 120_000, interval: 20 });
  expect(text()).toContain("listening");
  const { url } = JSON.parse(text().split("\n")[0]);
  return { url, port: new URL(url).port, text, kill: () => end("SIGKILL"), stop: () => end("SIGTERM") };
}

/** Runs a command of asl-gateway with --json, and gives its document with `exit`. */
export async function run(scene, url, tokenFile, command, env = {}) {
  const child = spawn(process.execPath, [GATEWAY, "--json", ...command.split(" ")], {
    cwd: scene.dir,
    env: { ...scene.env, ASL_GATEWAY: url, ASL_GATEWAY_TOKEN_FILE: tokenFile, ...env },
    stdio: ["ignore", "pipe", "ignore"],
  });
  const [output, [exit]] = await Promise.all([child.stdout.toArray(), once(child, "exit")]);
  return { ...JSON.parse(Buffer.concat(output).toString()), exit };
}
