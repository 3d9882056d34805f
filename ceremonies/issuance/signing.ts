/**
 * The one shape of every ceremony in which an issuing key signs: check, rehearse, review, sign, compare, commit,
 * write. What was signed leaves this process only after the commit, so the receipt log holds all of it.
 */
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { requireNewFile, writeNewFile } from "../../bundles/media/room.ts";
import type { PrivateKey } from "../../core/crypto/key-types.ts";
import { throwawayLike } from "../../core/crypto/memory-key.ts";
import { withAftermath } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import {
  findIssuer,
  ISSUER_KINDS,
  type Issuer,
  type IssuerKindName,
} from "../../core/host/records/issuers.ts";
import { Ledger } from "../../core/host/records/ledger.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import { isInside } from "../../core/paths.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { count } from "../../verify/codec/text.ts";
import { failed, refused, usage } from "../../verify/errors.ts";
import { row, type Committed, type Prepared, type Row, type Section } from "../frame/ceremony.ts";
import type { ReceiptDraft } from "../frame/issue-receipt.ts";
import type { Session } from "../frame/session.ts";
import { trustedTime } from "../frame/trusted-time.ts";
import { writeReceiptFile } from "../rescue/rescue.ts";
import { describeKeeping, keyOpener, publicKeyOf } from "./custody.ts";
import type { Draft, Issuing, Product } from "./draft.ts";
import { wrongPurpose } from "./kinds.ts";
import { standingWarnings } from "./notices.ts";
import { recordChange, serialOf } from "./record.ts";

export interface Destination {
  /** A new file, or a new folder for a series. */
  out?: string;
  /** A new file for the receipt. */
  receipt?: string;
  /** What the receipt says of a request that asked for this. */
  requested?: Pick<ReceiptDraft, "request" | "target" | "published">;
}

/** Without `kind`, a key of any. */
export function openIssuer(session: Session, name: string, kind?: IssuerKindName): Issuing {
  const authority = session.read().requireAuthority();
  const issuer = findIssuer(authority, name);
  if (kind && issuer.kind !== kind) throw wrongPurpose(issuer);
  if (issuer.retired) throw refused("issuer.retired", `${name} was retired on ${issuer.retired}`);
  const now = trustedTime(session, authority);
  return {
    authority,
    issuer,
    publicKey: publicKeyOf(issuer),
    ledger: new Ledger(authority.store(), name),
    now,
  };
}

export const keySection = ({ name, kind }: Pick<Issuer, "name" | "kind">, keeping: string): Section => ({
  heading: "Issuing key",
  rows: [row("Name", `${name}, ${ISSUER_KINDS[kind]}`), row("Custody", keeping)],
});

export function prepareSigning(
  session: Session,
  { authority, issuer, publicKey, now }: Issuing,
  draft: Draft,
  destination: Destination,
): Promise<Prepared> {
  const throwaway = throwawayLike(publicKey);
  const open = draft.unsigned ? () => Promise.resolve(throwaway) : keyOpener(session, authority, issuer);
  const key: SigningKey = {
    section: keySection(issuer, describeKeeping(authority, issuer)),
    warnings: standingWarnings(authority, issuer),
    throwaway,
    use: async (sign) => sign(await open(), issuer),
  };
  return prepareWith(session, { authority, now }, key, draft, destination);
}

/** A key that exists, or one that is about to. */
export interface SigningKey {
  section: Section;
  warnings: string[];
  throwaway: PrivateKey;
  /** Asks for the secrets. `issuer` is the record to store with what is signed. */
  use<T>(sign: (key: PrivateKey, issuer: Issuer) => Promise<T>): Promise<T>;
}

export async function prepareWith(
  session: Session,
  { authority, now }: Pick<Issuing, "authority" | "now">,
  key: SigningKey,
  draft: Draft,
  destination: Destination,
): Promise<Prepared> {
  const rehearsal = await draft.sign(key.throwaway);
  requireFreeDestination(destination, rehearsal[0]?.name !== undefined);
  const rehearsed = rehearsal.map(({ section }) => section);
  const review = session.review(authority, {
    ceremony: draft.ceremony,
    title: draft.title,
    sections: [key.section, ...(draft.sections ?? []), ...rehearsed],
    warnings: [...(draft.warnings ?? []), ...key.warnings],
  });
  return {
    review,
    async commit(approval): Promise<Committed> {
      await session.keyring.secretsOf(authority.id);
      return key.use(async (privateKey, before) => {
        const products = await draft.sign(privateKey);
        const sections = products.map(({ section }) => section);
        if (!isDeepStrictEqual(sections, rehearsed))
          throw failed("issuer.unlike-rehearsal", "what was signed is not what the review showed");
        const own = products.find((one) => one.own);
        const issuer = own ? { ...before, publicFile: own.file, expires: own.own?.expires } : before;
        const revoked = draft.inherited?.revoked.map((one) => ({ time: now, ...one }));
        const change = { issuer, time: now, products, revoked, numberSeen: draft.inherited?.number };
        const receipt = await recordChange(session, authority, change, {
          ...destination.requested,
          signedFile: draft.signedFile,
          review,
          approval,
        });
        const { summary, rows = [], facts } = resultOf(issuer, products);
        return {
          receipt,
          summary,
          rows: [...rows, ...(draft.results?.(products) ?? [])],
          facts: { name: issuer.name, kind: issuer.kind, ...facts, file: destination.out },
          deliver: () => Promise.resolve(deliver(issuer, products, receipt, destination)),
        };
      });
    },
  };
}

function requireFreeDestination({ out, receipt }: Destination, isSeries: boolean): void {
  // The name of a series' folder may end in a slash.
  if (out !== undefined) requireNewFile(isSeries ? resolve(out) : out);
  if (receipt !== undefined) requireNewFile(receipt);
  if (out === undefined || receipt === undefined) return;
  if (isInside(out, receipt) || (!isSeries && isInside(receipt, out)))
    throw usage("usage.wrong", `--out ${out} and --receipt ${receipt} cannot both be written`);
}

function resultOf({ name }: Issuer, products: Product[]): Pick<Committed, "summary" | "rows" | "facts"> {
  const numbers = products.flatMap(({ list }) => (list ? [`${list.number}`] : []));
  const [first] = products;
  if (first?.own) {
    const summary = `${name} is ready. Run \`asl backup\`, since no earlier backup holds it as it is now.`;
    return { summary, rows: [], facts: {} };
  }
  if (first?.issued) {
    const serial = serialOf(first);
    return { summary: `${name} has signed it.`, rows: [row("Serial", serial)], facts: { serial } };
  }
  const summary = `${name} has issued ${count(numbers.length, "revocation list")}.`;
  return { summary, rows: [row("Number", numbers.join(", "))], facts: { numbers } };
}

function deliver(
  { name }: Issuer,
  products: Product[],
  stored: StoredReceipt,
  { out, receipt }: Destination,
): Row[] {
  const rows: Row[] = [];
  for (const product of out === undefined ? [] : products) {
    const path = product.name ? join(out ?? "", product.name) : (out ?? "");
    try {
      // The console repeats a delivery that failed part of the way.
      if (!readableOr(() => readDocument(path))?.equals(product.file)) writeNewFile(path, product.file);
    } catch (error) {
      const which = product.own
        ? ""
        : product.list
          ? ` --list ${product.list.number}`
          : ` --serial ${serialOf(product)}`;
      throw withAftermath(
        error,
        `It is signed and on record. \`asl ca export ${name} FILE${which}\` writes it.`,
      );
    }
    rows.push(row("File", path));
  }
  if (receipt === undefined) return rows;
  writeReceiptFile(receipt, stored.bytes, stored.key);
  return [...rows, row("Receipt file", receipt)];
}
