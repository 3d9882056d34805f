/** Prints the issuing keys and their ledgers. */
import { describeKeeping } from "../../../ceremonies/issuance/custody.ts";
import { noticesOf } from "../../../ceremonies/issuance/notices.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import {
  findIssuer,
  ISSUER_KINDS,
  issuerNames,
  issuersOf,
  type Issuer,
  type IssuerKindName,
} from "../../../core/host/records/issuers.ts";
import { Ledger } from "../../../core/host/records/ledger.ts";
import type { Authority } from "../../../core/host/records/registry.ts";
import { leavesOf } from "../../../core/host/records/trust-export.ts";
import { keyOf } from "../../../verify/crypto/hash.ts";
import { tableLines, warningLines } from "../../output/layout.ts";
import type { Cli } from "../../run/context.ts";
import { reportProblems } from "../../run/run-ceremony.ts";

const fieldsOf = (authority: Authority, issuer: Issuer): Record<string, unknown> => ({
  name: issuer.name,
  kind: issuer.kind,
  public_key_sha256: keyOf(issuer.publicKey),
  custody: describeKeeping(authority, issuer),
  namespace: issuer.namespace,
  created: issuer.created,
  expires: issuer.expires ?? null,
  retired: issuer.retired ?? null,
  behind: issuer.behind ?? null,
});

export function listIssuers(cli: Cli, kinds: IssuerKindName[]): Promise<void> {
  return cli.withSession((session) => {
    const authority = session.read().requireAuthority();
    const all = issuersOf(authority);
    const issuers = all.filter(({ kind }) => kinds.includes(kind));
    const now = session.clock.now();
    const warnings = issuers.flatMap((issuer) => noticesOf(authority, issuer, now));
    const table = issuers.map((one) => [
      one.name,
      one.kind,
      one.retired ? "retired" : (one.expires ?? "never"),
      describeKeeping(authority, one),
    ]);
    cli.output.result({ keys: issuers.map((issuer) => fieldsOf(authority, issuer)), warnings }, [
      ...tableLines([["NAME", "KIND", "EXPIRES", "CUSTODY"], ...table]),
      ...warningLines(warnings),
    ]);
    const lost = issuerNames(authority)
      .filter((name) => !all.some((one) => one.name === name))
      .map((path) => ({ path, problem: "is damaged in this home" }));
    reportProblems(cli, lost, lost.length, "could not be read");
  });
}

const titled = (title: string, heading: string[], rows: string[][]): string[] =>
  rows.length > 0 ? ["", title, ...tableLines([heading, ...rows])] : [];

export function showIssuer(cli: Cli, name: string): Promise<void> {
  return cli.withSession((session) => {
    const authority = session.read().requireAuthority();
    const issuer = findIssuer(authority, name);
    const ledger = new Ledger(authority.store(), name);
    const lost = ledger.skipLostPages();
    const [leaves, now] = [leavesOf(authority), session.clock.now()];
    const withReceipt = <T extends { receipt: number }>(
      entry: T,
    ): Omit<T, "receipt"> & { receipt: string } => ({
      ...entry,
      receipt: leaves[entry.receipt] ?? "",
    });
    const revoked = ledger.all("revoked").map(withReceipt);
    const revokedSerials = new Set(revoked.map(({ serial }) => serial));
    // A lost page may have held its revocation.
    const standing = lost > 0 ? "unknown" : "valid";
    const issued = ledger.all("issued").map(({ isCa = false, ...one }) => ({
      ...withReceipt(one),
      is_ca: isCa,
      state: revokedSerials.has(one.serial)
        ? "revoked"
        : one.expires && one.expires < now
          ? "expired"
          : standing,
    }));
    const lists = ledger.all("lists").map(({ thisUpdate, nextUpdate, ...one }) => ({
      ...withReceipt(one),
      this_update: thisUpdate,
      next_update: nextUpdate ?? null,
    }));
    const warnings = noticesOf(authority, issuer, now);
    const short = ({ receipt }: { receipt: string }): string => receipt.slice(0, 12);
    cli.output.result({ ...fieldsOf(authority, issuer), issued, revoked, lists, warnings }, [
      row("Name", `${name}, ${ISSUER_KINDS[issuer.kind]}`),
      row("Public key", `SHA-256 ${keyOf(issuer.publicKey)}`),
      row("Custody", describeKeeping(authority, issuer)),
      row("Created", issuer.created),
      ...(issuer.expires ? [row("Expires", issuer.expires)] : []),
      ...(issuer.retired ? [row("Retired", issuer.retired)] : []),
      row("Ledger", `${issued.length} issued, ${revoked.length} revoked`),
      ...titled(
        "Issued",
        ["SERIAL", "STATE", "PROFILE", "ISSUED", "EXPIRES", "RECEIPT", "SUBJECT"],
        issued.map((one) => [
          one.serial,
          one.state,
          one.profile,
          one.time.slice(0, 10),
          one.expires?.slice(0, 10) ?? "never",
          short(one),
          one.subject,
        ]),
      ),
      ...titled(
        "Revoked",
        ["SERIAL", "TIME", "RECEIPT", "REASON"],
        revoked.map((one) => [one.serial, one.time, short(one), one.reason ?? ""]),
      ),
      ...titled(
        "Revocation lists",
        ["NUMBER", "FROM", "UNTIL", "ENTRIES", "RECEIPT"],
        lists.map((one) => [
          one.number,
          one.this_update,
          one.next_update ?? "replaced",
          `${one.revocations}`,
          short(one),
        ]),
      ),
      ...warningLines(warnings),
    ]);
    reportProblems(cli, [], lost, "of the ledger could not be read");
  });
}
