/** What a courier has published: the trust file, revocation lists, exports, and the rules for `simulate`. */
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import type { Medium } from "../../bundles/media/medium.ts";
import { readShipment } from "../../bundles/shipment.ts";
import { checkPublication, publication } from "../../core/authority/publication.ts";
import { isEarlier, requireExtends, requireSameAuthority } from "../../core/authority/trust-update.ts";
import { bytes } from "../../core/codec/buffers.ts";
import { tooLarge } from "../../core/host/home/documents.ts";
import { rules } from "../../core/host/records/rules.ts";
import { identify, knownTo } from "../../core/host/requests/requester.ts";
import { LIMITS } from "../../core/limits.ts";
import { Progress } from "../../core/progress.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { bytesOfFile } from "../../core/store/format/heal.ts";
import { document, optional } from "../../verify/codec/schema-containers.ts";
import { line } from "../../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer } from "../../verify/codec/schema.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { failed, refused, usage } from "../../verify/errors.ts";
import { parseTrustFile, type Trust } from "../../verify/trust.ts";
import { bytesOf, putPart, storedBody, type Stored } from "../store/bodies.ts";
import { Records } from "../store/records.ts";
import { newName, type Store } from "../store/store.ts";
import { contentsOf, inParts } from "./archives.ts";
import type { Handler } from "./gateway.ts";
import { takeUpload } from "./uploads.ts";

export const TRUST = "trust.yaml";
export const publishedRules = document("asl.gateway-rules", 1, { rules, bundleFile: optional(bytes()) });

const item = document("asl.gateway-published", 1, {
  /** Absent once it is withdrawn. */
  stored: optional(storedBody),
  /** Of a list or an export: whose it is, and its number, which may not go down. */
  series: optional(line(2000)),
  number: optional(line()),
});
type Item = Infer<typeof item> & { trust?: Trust };

const records = new Records<Item>(item);
let parsed: { name: string; trust: Trust } | undefined;

export const findPublished = async (store: Store, path: string): Promise<Stored | undefined> =>
  (await records.read(store, `published/${path}`))?.stored;

export const allPublished = async (store: Store): Promise<(Stored | undefined)[]> =>
  (await records.prune(store, "published", () => false)).map(({ stored }) => stored);

export async function trustIn(store: Store, stored?: Stored): Promise<Trust> {
  stored ??= await findPublished(store, TRUST);
  if (!stored) throw failed("gateway.store-failed", "the store has lost its trust file");
  if (parsed?.name === stored.name) return parsed.trust;
  const trust = parseTrustFile(await buffer(bytesOf(store, stored)), "the store's trust file");
  return (parsed = { name: stored.name, trust }).trust;
}

/** Throws for a trust file that neither continues the one that is held, nor is continued by it. */
async function isOlder(store: Store, { trust, series, number = "0" }: Item, now?: Item): Promise<boolean> {
  if (!trust || !now) return now?.series === series && BigInt(number) < BigInt(now?.number ?? 0);
  const held = await trustIn(store, now.stored);
  requireSameAuthority(held, trust);
  if (isEarlier(held, trust)) return true;
  requireExtends(held, trust, true);
  return false;
}

/** Puts the operator's trust file in force, unless the store has a later one. */
export async function offerTrust(store: Store, file: Buffer, trust: Trust): Promise<void> {
  const body = { size: file.length, parts: Array.from(inParts([file]), (part) => keyOf(part)) };
  await records.change(store, `published/${TRUST}`, async (now) => {
    if (now?.stored?.body.parts.join() === body.parts.join() || (await isOlder(store, { trust }, now)))
      return;
    const stored = { name: newName(Date.now()), body };
    let index = 0;
    for (const part of inParts([file])) await putPart(store, stored, index++, Readable.from([part]));
    return { stored };
  });
}

async function checkExport(store: Store, label: string, file: ReadableFile): Promise<Item> {
  const medium: Pick<Medium, "label" | "read"> = { label, read: async (use) => use(contentsOf(file)) };
  const { document: claimed, signer } = await readShipment(medium, "export", publication, new Progress());
  const { classification } = identify(signer, claimed.chain, knownTo(undefined, await trustIn(store)));
  if (checkPublication(claimed) !== signer || classification !== "admitted")
    throw refused(
      "gateway.foreign-export",
      "the export is not of this authority or a domain that it certifies",
    );
  return { series: claimed.snapshot.body.domain, number: `${claimed.snapshot.body.number}` };
}

/** The gateway has no CA's certificate, so whoever uses a list checks its signature. */
async function checkDocument(path: string, file: Buffer): Promise<Item> {
  if (path === TRUST) return { trust: parseTrustFile(file, path) };
  if (path === "rules") return fromCbor(publishedRules, file) && {};
  if (file.length >= 20 && file.toString("latin1", 0, 8) === "SSHKRL\n\0")
    return { series: "KRL", number: `${file.readBigUInt64BE(12)}` };
  const { issuer, number = 0n } = (await import("../../core/issuance/x509/crl.ts")).readCrl(file, path);
  const { formatName } = await import("../../core/issuance/x509/distinguished-name.ts");
  return { series: keyOf(formatName(issuer)), number: `${number}` };
}

export const publish: Handler<"publish"> = async (call, { path, body }) => {
  const [{ store }, place, isExport] = [call, `published/${path}`, path.startsWith("exports/")];
  if (!body) {
    if (path === TRUST) throw usage("gateway.bad-params", "the trust file cannot be withdrawn");
    if (await records.change(store, place, async (now) => now?.stored && {})) return { done: path };
    throw refused("gateway.not-found", `${path} was never published`);
  }
  if (!isExport && body.size > LIMITS.documentBytes) throw tooLarge(path);
  return takeUpload(call, {
    purpose: path,
    body,
    check: async (file) =>
      isExport ? checkExport(store, path, file) : checkDocument(path, bytesOfFile(file)),
    async keep(stored, checked) {
      await records.change(store, place, async (now) => {
        if (!(await isOlder(store, checked, now))) return { ...checked, stored };
        throw refused("gateway.older", `the gateway already has a later ${path}`);
      });
      return path;
    },
  });
};
