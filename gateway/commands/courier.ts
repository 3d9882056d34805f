/** collect, deliver, refuse, publish and withdraw. */
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { isOwnBundle, REFUSAL, REFUSAL_FILE } from "../../bundles/media/batch.ts";
import { BATCH } from "../../bundles/media/names.ts";
import { folderMedium, stagingName, withStaging } from "../../bundles/media/folder-medium.ts";
import { openMedium } from "../../bundles/media/open-medium.ts";
import { REQUEST } from "../../bundles/request/manifest.ts";
import { shipmentOn } from "../../bundles/shipment.ts";
import { readRulesFile } from "../../ceremonies/authority/update-rules.ts";
import { row } from "../../ceremonies/frame/ceremony.ts";
import { parsed } from "../../cli/run/arguments.ts";
import { EXIT_INCOMPLETE } from "../../cli/output/exit-codes.ts";
import { rowLines } from "../../cli/output/layout.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { asAslError, withAftermath } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { publicRules } from "../../core/host/requests/evaluate.ts";
import * as disk from "../../core/store/disk/disk.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import type { Schema } from "../../verify/codec/schema.ts";
import { count } from "../../verify/codec/text.ts";
import { artifactKey, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { failed, inFile, invalid, refused, usage } from "../../verify/errors.ts";
import type { Source } from "../protocol/client.ts";
import { errorCode, mediumId, publicPath } from "../protocol/methods.ts";
import { inParts, sourceOf, wholeRequest, wholeResponse } from "../queue/archives.ts";
import { publishedRules } from "../queue/published.ts";
import { clientFor, output, program, progress, remoteCommand, type Connection } from "./program.ts";
import { addBundle, withDownload } from "./receive.ts";

/** Claims are made for a medium, so a run that is cut short finds them again. */
const MEDIUM_FILE = "medium-id.txt";
/** These end a run, since the next request would meet them too. */
const NOT_ITS_OWN =
  /^gateway\.(unreachable|unavailable|bad-token|wrong-role|too-fast|bad-reply)$|^operator\./;

const readLine = (path: string, schema: Schema<string>): string =>
  inFile(path, () => fromPlain(schema, readDocument(path).toString().trim()));

/** The host would take a bundle at the top of the medium, and not look below REQUESTS. */
function batchIn(folder: string): string {
  const own = disk.namesIn(folder).find(isOwnBundle);
  if (own) throw refused("medium.occupied", `${folder} holds ${own} of its own`, "move it off the medium");
  if (!disk.exists(join(folder, MEDIUM_FILE))) return join(folder, BATCH);
  throw usage("usage.wrong", `${folder} is a batch, and not a medium`, "give the folder above it");
}

type Step<T> = (request: T) => Promise<string | undefined>;

/** Runs a step for each request, and reports those to which it gives a state. An error in one does not stop the others. */
async function forEach<T extends { name: string }>(all: T[], advice: string, step: Step<T>): Promise<void> {
  const requests = [];
  for (const one of all) {
    try {
      const state = await step(one);
      if (state) requests.push({ name: one.name, state });
    } catch (thrown) {
      const { code, message } = asAslError(thrown);
      if (NOT_ITS_OWN.test(code)) throw withAftermath(thrown, `It stopped at ${one.name}.`);
      output.warn([`${one.name}: ${message} [${code}]`]);
      requests.push({ name: one.name, state: "failed", error: { code, message } });
      process.exitCode = EXIT_INCOMPLETE;
    }
  }
  const summary =
    requests.length > 0 ? `${count(requests.length, "request")}. ${advice}` : "There is no request.";
  output.result({ requests }, [...rowLines(requests.map(({ name, state }) => row(state, name))), summary]);
}

async function collect(folder: string, options: Connection & { most: number }): Promise<void> {
  const [client, batch] = [clientFor(options), batchIn(folder)];
  const idFile = join(batch, MEDIUM_FILE);
  const medium = disk.exists(idFile) ? readLine(idFile, mediumId) : randomBytes(16).toString("hex");
  const queue = await client.call("queue", { medium });
  disk.makeFolder(batch);
  if (!disk.exists(idFile)) disk.writeDurably(idFile, `${medium}\n`, { mode: 0o644 });
  const removeAll = (prefix: string): void =>
    disk.namesIn(batch).forEach((name) => name.startsWith(prefix) && disk.removeTree(join(batch, name)));
  removeAll(stagingName(""));
  // A response can be as large as its request.
  let [room, places] = [disk.freeBytes(folder) / 2.2, options.most];
  // The time in a name has the host take the oldest first.
  const named = queue.map((one) => ({ ...one, name: `${one.submitted.replace(/[-:]/g, "")}-${one.id}` }));
  await forEach(named, "Take the medium to the host.", async ({ name, id, state, size }) => {
    const isThere = disk.exists(join(batch, name));
    const needed = state === "queued" && !isThere ? size : 0;
    if (needed > 0 && places <= 0) return undefined;
    if (needed > room)
      throw failed("io.no-room", `there is no room for its ${formatSize(size)} and its response`);
    const { body } = await client.call("claim", { id, medium });
    if (!body) return undefined;
    [room, places] = [room - needed, places - 1];
    if (isThere) return "collected";
    await withDownload(client, { id, body }, batch, async (contents) => {
      const [bundle] = await wholeRequest(contents, { id, progress });
      await withStaging(batch, async (staging) => {
        await addBundle(folderMedium(staging), REQUEST, bundle);
        disk.moveDurably(staging, join(batch, name));
      });
    });
    return "collected";
  });
  removeAll(".asl-");
}

async function deliver(folder: string, options: Connection): Promise<void> {
  const [client, batch] = [clientFor(options), batchIn(folder)];
  const medium = readLine(join(batch, MEDIUM_FILE), mediumId);
  const entries = (await folderMedium(folder).batch?.()) ?? [];
  await forEach(entries, "What the gateway has taken is removed from the medium.", async (entry) => {
    const id = /^\w+-([0-9a-f]{64})$/.exec(entry.name)?.[1] as ArtifactKey | undefined;
    if (!id) return "not from the gateway";
    if (entry.state === "waiting") return "waiting";
    const place = join(batch, entry.name);
    const refusal = entry.state === "refused" && readLine(join(place, REFUSAL, REFUSAL_FILE), errorCode);
    const { state } = await entry.medium.read(async (contents) => {
      if (refusal) return client.call("refuse", { id, refusal, medium });
      const bundle = await wholeResponse(contents, { label: place, id, progress });
      return client.upload(sourceOf(bundle, "RESPONSE"), (body) => client.call("deliver", { id, body }));
    });
    // Half a folder would pass for a request that waits.
    await withStaging(batch, async (staging) => disk.moveDurably(place, join(staging, "delivered")));
    return state;
  });
}

/** The private parts never leave this machine. */
async function rulesToPublish(file: string): Promise<Uint8Array> {
  const { bundleFile, ...rules } = publicRules(await readRulesFile(file));
  if (!rules.bundle || bundleFile) return toCbor(publishedRules, { rules, bundleFile });
  throw refused("rules.bundle-missing", `${file} names its bundle by hash`, "give the bundle's path there");
}

/** The gateway serves a file whole, and a PEM file may hold a key beside its CRL. */
function fileToPublish(file: string): Uint8Array {
  const bytes = readDocument(file);
  // Without its zeros, UTF-16 reads as ASCII too.
  if (!/PRIVATE KEY-----|AGE-SECRET-KEY-/.test(bytes.toString("latin1").replaceAll("\0", ""))) return bytes;
  throw invalid(
    "gateway.private-key",
    `${file} holds a PRIVATE key, and was not sent`,
    "give a file without it",
  );
}

async function publish(path: string, file: string, options: Connection): Promise<void> {
  const client = clientFor(options);
  const send = (source: Source): Promise<string> =>
    client.upload(source, (body) => client.call("publish", { path, body }));
  const medium = path.startsWith("exports/") && (await openMedium(file));
  if (medium) await medium.read((contents) => send(sourceOf(shipmentOn(contents, "export", file), "EXPORT")));
  else {
    const bytes = path === "rules" ? await rulesToPublish(file) : fileToPublish(file);
    await send(() => inParts([bytes]));
  }
  output.result({ path }, [`Published: ${path}`]);
}

const PATH = ["<path>", "trust.yaml, rules, crl/NAME or exports/NAME.tar", parsed(publicPath)] as const;

program.commandsGroup("For a courier:");

remoteCommand("collect", "put the waiting requests on a medium", "/media/usb")
  .argument("<folder>", "a mounted medium")
  .option("--most <n>", "how many requests the medium may hold", parsed(integer(1, 1000)), 100)
  .action(collect);

remoteCommand("deliver", "hand in the responses on a medium, and remove them from it", "/media/usb")
  .argument("<folder>", "a medium that collect wrote, and the host has been through")
  .action(deliver);

remoteCommand("refuse", "close a request that cannot be brought to the host", "ID")
  .argument("<id>", "the 64 digits that end its name", (text) => parsed(artifactKey)(text.slice(-64)))
  .action(async (id: ArtifactKey, options: Connection) => {
    const status = await clientFor(options).call("refuse", { id, refusal: "gateway.refused-by-courier" });
    output.result(status, [`The request is ${status.state}.`]);
  });

remoteCommand("publish", "publish a trust file, the rules, a CRL or KRL, or an export", "crl/web.crl new.crl")
  .argument(...PATH)
  .argument("<file>", "the file, or the medium with the export")
  .action(publish);

remoteCommand("withdraw", "stop publishing something", "crl/web.crl")
  .argument(...PATH)
  .action(async (path: string, options: Connection) => {
    await clientFor(options).call("publish", { path });
    output.result({ path }, [`Withdrawn: ${path}`]);
  });
