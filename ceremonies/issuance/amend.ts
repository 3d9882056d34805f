/** The ceremonies that change an issuing key's records and sign nothing with it, so that the operator alone can act at once. */
import { requireSameAuthority } from "../../core/authority/trust-update.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { findIssuer } from "../../core/host/records/issuers.ts";
import { unknownLedgers } from "../../core/host/records/ledger.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { exists } from "../../core/store/disk/disk.ts";
import { count } from "../../verify/codec/text.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { inFile, refused, usage } from "../../verify/errors.ts";
import type { Trust } from "../../verify/trust.ts";
import { row, type Committed, type Prepared, type Row } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { describeKeeping } from "./custody.ts";
import type { Issuing } from "./draft.ts";
import { caKindOf } from "./kinds.ts";
import { NOT_IN_LEDGER, noticesOf, staleListWarnings } from "./notices.ts";
import { recordChange, type Change } from "./record.ts";
import { keySection, openIssuer } from "./signing.ts";

const SHOWN_SERIALS = 20;

interface Amendment extends Change, Pick<Committed, "summary" | "facts"> {
  ceremony: string;
  title: string;
  rows: Row[];
  warnings: string[];
}

function prepareAmendment(session: Session, authority: Authority, amendment: Amendment): Prepared {
  const { ceremony, title, issuer, rows, warnings, summary, facts } = amendment;
  const sections = [keySection(issuer, describeKeeping(authority, issuer)), { heading: "Change", rows }];
  const review = session.review(authority, { ceremony, title, sections, warnings });
  return {
    review,
    async commit(approval): Promise<Committed> {
      await session.keyring.secretsOf(authority.id);
      const receipt = await recordChange(session, authority, amendment, { review, approval });
      return { receipt, summary, rows: [], facts: { name: issuer.name, ...facts } };
    },
  };
}

export interface RevokeOptions {
  reason?: string;
  /** Takes a serial that the ledger lacks. */
  unlisted?: boolean;
}

/** `wanted` is a certificate's file or its serial. */
export async function prepareRevocation(
  session: Session,
  name: string,
  wanted: string,
  { reason, unlisted }: RevokeOptions,
): Promise<Prepared> {
  const { authority, issuer, ledger, now } = openIssuer(session, name);
  const kind = await caKindOf(issuer);
  if (reason !== undefined && !kind.reasons.includes(reason))
    throw usage("issuer.bad-reason", `"${reason}" is not a reason`, `give one of ${kind.reasons.join(", ")}`);
  const typed = exists(wanted) ? undefined : kind.parseSerial(wanted);
  const serial = typed ?? (await kind.serialIn(issuer, readDocument(wanted), wanted));
  // Damage must not stop a revocation. The stored ledger keeps naming the pages, for a repair to bring back.
  ledger.skipLostPages();
  const revoked = new Map(ledger.all("revoked").map((one) => [one.serial, one]));
  const earlier = revoked.get(serial);
  if (earlier) throw refused("issuer.already-revoked", `serial ${serial} was revoked on ${earlier.time}`);
  const standing = ledger.all("issued").filter((one) => !revoked.has(one.serial));
  const issued = standing.find((one) => one.serial === serial);
  const namesakes = standing
    .filter((one) => one !== issued && one.subject === issued?.subject && (one.expires ?? now) >= now)
    .map((one) => one.serial);
  if (!issued && typed && !unlisted)
    throw usage(
      "issuer.unknown-serial",
      `the ledger of ${name} has no serial ${serial}`,
      `\`asl ca show ${name}\` lists them; for one that was issued elsewhere, give its file, or --unlisted`,
    );
  return prepareAmendment(session, authority, {
    ceremony: "ca-revoke",
    title: `Revoke a certificate of ${name}`,
    rows: [
      row("Revokes", serial),
      ...(issued ? [row("Subject", issued.subject), row("Issued", issued.time)] : []),
      row("Reason", reason ?? "none given"),
    ],
    warnings: [
      "A revocation cannot be undone.",
      ...staleListWarnings(ledger, ledger.count("revoked") + 1, now),
      ...(issued ? [] : [NOT_IN_LEDGER]),
      ...(!issued && typed && issuer.kind === "x509" && /^\d+$/.test(wanted)
        ? ["The serial is read as hex. If yours is in decimal, this revokes another one: give the file."]
        : []),
      ...(!issued && reason?.endsWith("Compromise")
        ? ["The ledger does not know its key, so nothing will refuse that key a new certificate."]
        : []),
      ...(namesakes.length > 0
        ? [`Certificates with the same subject stay valid: ${namesakes.slice(-SHOWN_SERIALS).join(", ")}.`]
        : []),
    ],
    issuer,
    time: now,
    revoked: [{ serial, time: now, reason }],
    summary: `It is revoked here. Nobody else knows until you publish the list from \`asl ca crl ${name}\`.`,
    facts: { serial },
  });
}

/** With neither, the operator says that nothing newer was published. */
export interface Evidence {
  /** Lists that another copy of the key signed. */
  files: string[];
  /** The newest trust file, which shows whether the ledger had moved on by its export. */
  trust?: Trust;
}

function trustRow({ authority, issuer: { name } }: Issuing, trust: Trust, hasLists: boolean): Row {
  inFile("the trust file", () => requireSameAuthority(authority, trust));
  const hasMoved = unknownLedgers(authority.store(), [name], trust.snapshot.body).length > 0;
  if (hasMoved && !hasLists)
    throw refused(
      "issuer.behind",
      `the trust file shows that another copy of this home has issued or revoked with ${name}`,
      "give the newest list that it published",
    );
  return row(
    "Evidence",
    `a trust file of ${count(trust.leaves.length, "receipt")}, with ${hasMoved ? "a later ledger" : "no later ledger"}`,
  );
}

/** Takes over the revocations and the list numbers of another copy of the key. */
export async function prepareReconcile(
  session: Session,
  name: string,
  { files, trust }: Evidence,
): Promise<Prepared> {
  const issuing = openIssuer(session, name);
  const { authority, issuer, ledger, now } = issuing;
  const lost = ledger.skipLostPages();
  const known = new Set(ledger.all("revoked").map(({ serial }) => serial));
  const rows = trust ? [trustRow(issuing, trust, files.length > 0)] : [];
  const revoked: NonNullable<Change["revoked"]> = [];
  const older: string[] = [];
  let numberSeen = ledger.listNumber;
  for (const file of files) {
    const bytes = readDocument(file);
    const list = await (await caKindOf(issuer)).readList(issuer, bytes, file);
    rows.push(row("Evidence", `list ${list.number}, with SHA-256 ${keyOf(bytes)}`));
    if (list.number < ledger.listNumber)
      older.push(`List ${list.number} is older than this ledger's last, ${ledger.listNumber}.`);
    if (list.number > numberSeen) numberSeen = list.number;
    for (const { serial, time = now, reason } of list.revoked) {
      if (!known.has(serial)) revoked.push({ serial, time, reason });
      known.add(serial);
    }
  }
  const isNewer = revoked.length > 0 || numberSeen > ledger.listNumber;
  if (!isNewer && !issuer.behind && lost === 0)
    throw refused("issuer.nothing-new", `the ledger of ${name} lacks nothing that is known`);
  return prepareAmendment(session, authority, {
    ceremony: "ca-reconcile",
    title: `Bring the ledger of ${name} up to date`,
    rows: [
      ...(issuer.behind ? [row("Needed since", issuer.behind)] : []),
      ...(rows.length > 0 ? rows : [row("Evidence", "none but the operator's word")]),
      row("Takes over", count(revoked.length, "revocation")),
      ...revoked.slice(0, SHOWN_SERIALS).map(({ serial }) => row("Revokes", serial)),
    ],
    warnings: [
      ...older,
      "A revocation that is in no list given here will be missing from the next one. Revoke it again.",
      "What another copy issued stays valid, and is not in this ledger.",
      ...(lost > 0
        ? [
            `${lost} entries of the ledger cannot be read, and leave it for good. Try \`asl audit --repair\` first.`,
          ]
        : []),
    ],
    issuer: { ...issuer, behind: undefined },
    time: now,
    revoked,
    numberSeen,
    ledger,
    summary: `The ledger of ${name} counts as up to date, with ${count(known.size, "revocation")}.`,
    facts: { revoked: revoked.map(({ serial }) => serial) },
  });
}

export function prepareRetirement(session: Session, name: string): Prepared {
  const authority = session.read().requireAuthority();
  const issuer = findIssuer(authority, name);
  if (issuer.retired) throw refused("issuer.retired", `${name} was retired on ${issuer.retired}`);
  const now = session.clock.now();
  return prepareAmendment(session, authority, {
    ceremony: "ca-retire",
    title: `Retire the issuing key ${name}`,
    rows: [row("Retired", now)],
    warnings: [
      "This cannot be undone. The key signs nothing more, not even a CRL, and is not locked to later roots.",
      "What it issued stays valid for whoever trusts it.",
      ...noticesOf(authority, issuer, now),
    ],
    issuer: { ...issuer, retired: now },
    time: now,
    summary: `${name} is retired. Its ledger stays.`,
    facts: {},
  });
}
