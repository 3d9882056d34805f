/** collect, deliver, refuse and publish. */
import { randomBytes } from "node:crypto";
import { basename, join, resolve } from "node:path";
import { Argument, type Command } from "commander";
import { BATCH, isOwnBundle, REFUSAL, REFUSAL_FILE } from "../../bundles/media/batch.ts";
import { localFile, piecesOf } from "../../bundles/media/bundle.ts";
import { folderMedium, stagingName, withStaging } from "../../bundles/media/folder-medium.ts";
import type { BatchEntry } from "../../bundles/media/medium.ts";
import { openMedium } from "../../bundles/media/open-medium.ts";
import { requireFree } from "../../bundles/media/room.ts";
import { tarOf } from "../../bundles/media/tar-medium.ts";
import { REQUEST } from "../../bundles/request/manifest.ts";
import { responseOn } from "../../bundles/response.ts";
import { shipmentOn } from "../../bundles/shipment.ts";
import { readRulesFile } from "../../ceremonies/authority/update-rules.ts";
import { row } from "../../ceremonies/frame/ceremony.ts";
import { example, parsed } from "../../cli/run/arguments.ts";
import { EXIT_INCOMPLETE } from "../../cli/output/exit-codes.ts";
import { rowLines } from "../../cli/output/layout.ts";
import { safeText } from "../../cli/output/safe-text.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { asAslError, withAftermath } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { publicRules } from "../../core/host/requests/evaluate.ts";
import { MiB } from "../../core/limits.ts";
import {
  exists,
  freeBytes,
  makeFolder,
  moveDurably,
  namesIn,
  removeTree,
  writeDurably,
} from "../../core/store/disk/disk.ts";
import { integer } from "../../verify/codec/schema-scalars.ts";
import { count } from "../../verify/codec/text.ts";
import { artifactKey, type ArtifactKey } from "../../verify/crypto/hash.ts";
import { failed, inFile, invalid, refused } from "../../verify/errors.ts";
import { readResponse } from "../../verify/response.ts";
import type { Client, Source } from "../protocol/client.ts";
import {
  errorCode,
  mediumId,
  plainStatus,
  PUBLIC_KINDS,
  publicName,
  type PublicKind,
} from "../protocol/methods.ts";
import { checkedRequest, filesToCarry } from "../queue/checks.ts";
import { publishedRules } from "../queue/rules.ts";
import { clientFor, connecting, type Connection, type Context } from "./context.ts";
import { DOWNLOAD_PREFIX, inParts, withDownload, writeFiles } from "./transfer.ts";

/** Claims are made for a medium, so a run that is cut short finds them again. */
const MEDIUM_FILE = "medium-id.txt";
const BY_COURIER = "gateway.refused-by-courier";
/** These end a run, since the next request would meet them too. */
const NOT_ITS_OWN =
  /^gateway\.(unreachable|unavailable|bad-token|wrong-role|too-fast|bad-reply)$|^operator\./;

const mediumIn = (folder: string): string => {
  const path = join(folder, BATCH, MEDIUM_FILE);
  return inFile(path, () => fromPlain(mediumId, readDocument(path).toString().trim()));
};

/** The host would take that one, and not look below REQUESTS. */
function requireNoOwnBundle(folder: string): void {
  const own = namesIn(folder).find(isOwnBundle);
  if (own) throw refused("medium.occupied", `${folder} holds ${own} of its own`, "move it off the medium");
}

/** The time puts the oldest first. */
const nameFor = ({ submitted, id }: { submitted: string; id: string }): string =>
  `${submitted.replace(/[-:]/g, "")}-${id}`;

/** Runs a step for each request, and reports all. An error in one does not stop the others. */
async function forEach<T extends { name: string }>(
  { output }: Context,
  all: T[],
  step: (one: T) => Promise<string>,
  advice: string,
): Promise<void> {
  const requests = [];
  for (const one of all) {
    try {
      requests.push({ name: one.name, state: await step(one) });
    } catch (thrown) {
      const { code, message } = asAslError(thrown);
      if (NOT_ITS_OWN.test(code)) throw withAftermath(thrown, `It stopped at ${one.name}.`);
      output.warn([`${one.name}: ${message} [${code}]`]);
      requests.push({ name: one.name, state: "failed", error: { code, message } });
      process.exitCode = EXIT_INCOMPLETE;
    }
  }
  const totals = Array.from(
    Map.groupBy(requests, ({ state }) => state),
    ([state, { length }]) => `${length} ${state}`,
  );
  output.result({ requests }, [
    ...rowLines(requests.map(({ name, state }) => row(state, name))),
    requests.length > 0
      ? `${count(requests.length, "request")}: ${totals.join(", ")}. ${advice}`
      : "There is no request.",
  ]);
}

async function collect(context: Context, client: Client, folder: string, most: number): Promise<void> {
  const [batch, { progress }] = [join(folder, BATCH), context];
  requireNoOwnBundle(folder);
  // Proves the token before anything is written.
  await client.call("collect", { medium: "0".repeat(32), requests: 0, bytes: 0 });
  makeFolder(batch);
  if (!exists(join(batch, MEDIUM_FILE)))
    writeDurably(join(batch, MEDIUM_FILE), `${randomBytes(16).toString("hex")}\n`, { mode: 0o644 });
  const medium = mediumIn(folder);
  for (const name of namesIn(batch)) if (name.startsWith(stagingName(""))) removeTree(join(batch, name));
  requireFree(folder, MiB, folder);
  // A response can be as large as its request.
  const held = await client.call("collect", {
    medium,
    requests: most,
    bytes: Math.floor(freeBytes(folder) / 2.2),
  });
  const named = held.map((one) => ({ ...one, name: nameFor(one.status) }));
  const fetchOne = async ({ name, status: { id, state }, body }: (typeof named)[number]): Promise<string> => {
    if (exists(join(batch, name))) return "collected";
    if (state === "queued")
      throw failed(
        "io.no-room",
        `the medium has no room for its ${formatSize(body.size)} and its response, so it stays queued`,
      );
    try {
      await withDownload(batch, { client, path: `requests/${id}`, body, progress }, async (file) => {
        const files = filesToCarry((await checkedRequest(file, id)).bundle, REQUEST);
        await withStaging(batch, async (staging) => {
          await writeFiles(files, (path) => join(staging, path), progress);
          moveDurably(staging, join(batch, name));
        });
      });
      return "collected";
    } catch (error) {
      if (!NOT_ITS_OWN.test(asAslError(error).code)) await client.call("release", { id, medium });
      throw error;
    }
  };
  await forEach(context, named, fetchOne, "Take the medium to the host.");
  for (const name of namesIn(batch)) if (name.startsWith(DOWNLOAD_PREFIX)) removeTree(join(batch, name));
}

async function deliver(context: Context, client: Client, folder: string, release: boolean): Promise<void> {
  requireNoOwnBundle(folder);
  const medium = mediumIn(folder);
  const deliverOne = async ({ name, state, medium: own }: BatchEntry): Promise<string> => {
    const id = /^\w+-([0-9a-f]{64})$/.exec(name)?.[1] as ArtifactKey | undefined;
    if (!id) return "not from the gateway";
    if (state === "waiting" && !release) return "waiting";
    const place = join(folder, BATCH, name);
    const note = join(place, REFUSAL, REFUSAL_FILE);
    const refusal =
      state === "refused"
        ? inFile(note, () => fromPlain(errorCode, readDocument(note).toString().trim()))
        : undefined;
    const status = await own.read(async (contents) => {
      if (state !== "answered") return client.call("release", { id, medium, refusal });
      const { bundle, listing } = readResponse(responseOn(contents, own.label));
      if (listing.manifestHash !== id)
        throw invalid("response.other-request", "its response is to another request");
      await bundle.requireHashes(listing.files, context.progress);
      return client.upload(
        () => inParts(tarOf(filesToCarry(bundle, "RESPONSE"))),
        (body) => client.call("deliver", { id, body }),
      );
    });
    // Half a folder would pass for a request that waits.
    await withStaging(join(folder, BATCH), async (staging) => moveDurably(place, join(staging, "delivered")));
    return status.state;
  };
  const entries = (await folderMedium(folder).batch?.()) ?? [];
  await forEach(context, entries, deliverOne, "What the gateway has taken is removed from the medium.");
}

async function withSource<T>(
  kind: PublicKind,
  path: string,
  use: (source: Source) => Promise<T>,
): Promise<T> {
  if (kind === "rules") {
    // The private parts never leave this machine.
    const { bundleFile, ...rules } = publicRules(await readRulesFile(path));
    if (rules.bundle && !bundleFile)
      throw refused(
        "rules.bundle-missing",
        `${path} names its bundle by hash`,
        "give the bundle's path there",
      );
    return use(() => inParts([toCbor(publishedRules, { rules, bundleFile })]));
  }
  if (kind !== "export") return use(() => inParts(piecesOf(localFile(path))));
  return (await openMedium(path)).read((contents) =>
    use(() => inParts(tarOf(filesToCarry(shipmentOn(contents, "export", path), "EXPORT")))),
  );
}

export function defineCourier(program: Command, context: Context): void {
  const { output } = context;
  const command = (name: string, description: string, ...lines: string[]): Command =>
    example(connecting(program.command(name).description(description).helpGroup("For a courier:")), ...lines);

  command("collect", "put the waiting requests on a medium", "asl-gateway collect /media/usb")
    .argument("<folder>", "a mounted medium")
    .option("--most <n>", "how many requests the medium may hold", parsed(integer(1, 1000)), 100)
    .action((folder: string, options: Connection & { most: number }) =>
      collect(context, clientFor(context, options), folder, options.most),
    );

  command(
    "deliver",
    "hand in the responses on a medium, and remove them from it",
    "asl-gateway deliver /media/usb",
  )
    .argument("<folder>", "a medium that collect wrote, and the host has been through")
    .option("--release", "also give back the requests that the host has not answered")
    .action((folder: string, options: Connection & { release?: boolean }) =>
      deliver(context, clientFor(context, options), folder, options.release === true),
    );

  command("refuse", "close a request that cannot be brought to the host", "asl-gateway refuse ID")
    .argument("<id>", "the 64 digits that end its name", (text) => parsed(artifactKey)(text.slice(-64)))
    .action(async (id: ArtifactKey, options: Connection) => {
      const status = await clientFor(context, options).call("release", { id, refusal: BY_COURIER });
      output.result(plainStatus(status), [`The request is ${status.state}.`]);
    });

  command(
    "publish",
    "publish a trust file, a CRL or KRL, an export, or the rules",
    "asl-gateway publish trust trust.yaml",
    "asl-gateway publish crl web.crl",
    "asl-gateway publish export usb --name studio",
    "asl-gateway publish crl --name web.crl --withdraw",
  )
    .addArgument(new Argument("<kind>").choices(PUBLIC_KINDS))
    .argument("[file]", "the file, or the medium with the export")
    .option("--name <name>", "of a list or an export (default: the file's name)", parsed(publicName))
    .option("--withdraw", "stop publishing it")
    .action(
      async (
        kind: PublicKind,
        file: string | undefined,
        options: Connection & { name?: string; withdraw?: boolean },
        self: Command,
      ) => {
        if ((file === undefined) !== (options.withdraw === true))
          self.error("give either a file or --withdraw");
        const client = clientFor(context, options);
        const isNamed = kind === "crl" || kind === "export";
        const name =
          options.name ?? (isNamed && file ? basename(resolve(file)).replace(/\.tar$/i, "") : undefined);
        const done =
          file === undefined
            ? (await client.call("publish", { kind, name })).done
            : await withSource(kind, file, (source) =>
                client.upload(source, (body) => client.call("publish", { kind, name, body })),
              );
        output.result({ ...done }, [
          safeText(`${options.withdraw ? "Withdrawn" : "Published"}: ${done?.path}`),
        ]);
      },
    );
}
