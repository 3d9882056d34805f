/** Certificates and a root set that wait for signatures from roots on other machines. Nothing here is in force. */
import { document, list } from "../../../verify/codec/schema-containers.ts";
import type { Infer } from "../../../verify/codec/schema.ts";
import { CERTIFICATE } from "../../../verify/objects/certificate.ts";
import { ROOT_SET } from "../../../verify/objects/root-set.ts";
import type { KeySignature, Signed, SignedKind } from "../../../verify/objects/signed.ts";
import { toCbor } from "../../codec/buffers.ts";
import { LIMITS } from "../../limits.ts";
import { removeKeptFile, writeKeptFile } from "../../store/disk/kept-file.ts";
import type { Home } from "../home/home.ts";
import { readWaitingFile } from "../home/kept-files.ts";
import type { Authority } from "./registry.ts";

export const pendingFields = {
  rootSets: list(ROOT_SET.schema, { max: LIMITS.signatures }),
  certificates: list(CERTIFICATE.schema, { max: LIMITS.chainLength }),
};
const pending = document("asl.pending", 1, pendingFields);
export type Pending = Infer<typeof pending>;

export const pendingFile = (home: Home): string => home.at("host/pending.cbor");

export const countOf = ({ rootSets, certificates }: Pending): number => rootSets.length + certificates.length;

/** Leaves out what has been put in force since, or overtaken. */
export function readPending(home: Home, authority: Authority): Pending {
  const stored = readWaitingFile(pendingFile(home), pending) ?? { rootSets: [], certificates: [] };
  const current = ROOT_SET.hash(authority.roots.latest);
  const issued = (id: string): number =>
    (id === authority.id ? authority.chain : authority.members.find((one) => one.id === id))?.certificates
      .length ?? 0;
  return {
    rootSets: stored.rootSets.filter(({ body }) => body.previous === current),
    certificates: stored.certificates.filter(
      ({ body }) => body.issuers === current && body.serial > issued(body.domain),
    ),
  };
}

export function writePending(home: Home, waiting: Pending): void {
  if (countOf(waiting) === 0) removeKeptFile(pendingFile(home));
  else writeKeptFile(pendingFile(home), toCbor(pending, waiting));
}

export function signaturesFor<T>(kind: SignedKind<T>, body: T, among: Signed<T>[]): KeySignature[] {
  const hash = kind.hash(body);
  return among.filter((one) => kind.hash(one.body) === hash).flatMap((one) => one.signatures);
}

/** A key that signed twice counts once. */
export function withSignatures<T>({ body, signatures }: Signed<T>, more: KeySignature[]): Signed<T> {
  const byKey = new Map([...more, ...signatures].map((one) => [one.key, one]));
  return { body, signatures: [...byKey.values()].sort((a, b) => (a.key < b.key ? -1 : 1)) };
}
