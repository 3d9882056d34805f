/** Replaces the host's rules. */
import { randomBytes } from "node:crypto";
import { dirname, resolve } from "node:path";
import { toPlain } from "../../core/codec/plain.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import { installedBundle, loadedRulesOf, rulesOf, type Authority } from "../../core/host/records/registry.ts";
import {
  BUNDLE_RECORD,
  rules as rulesSchema,
  type LoadedRules,
  type Rules,
} from "../../core/host/records/rules.ts";
import { count } from "../../verify/codec/text.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { hashOf, keyOf } from "../../verify/crypto/hash.ts";
import { inFile, refused } from "../../verify/errors.ts";
import { row, type Prepared, type Row } from "../frame/ceremony.ts";
import { changedSettings } from "../frame/dam-changes.ts";
import { UNCHECKED_MODULE } from "../frame/policy.ts";
import { prepareRecords, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";

export async function readBundleFile(path: string): Promise<Pick<LoadedRules, "bundle" | "bundleFile">> {
  const bundleFile = readDocument(path);
  const { loadBundle } = await import("../../core/rego/policy.ts");
  inFile(path, () => loadBundle(bundleFile));
  return { bundle: keyOf(bundleFile), bundleFile };
}

/** The path of a bundle starts from the file's folder. */
export async function readRulesFile(path: string): Promise<LoadedRules> {
  const rules = fromYaml(rulesSchema, readDocument(path), path);
  const { conditions, credentialIssuers, bundle } = rules;
  if (conditions.length > 0) {
    const { checkConditions } = await import("../../core/host/requests/conditions.ts");
    inFile(path, () => checkConditions(conditions));
  }
  if (credentialIssuers) {
    const { checkIssuers } = await import("../../core/host/requests/credential.ts");
    inFile(path, () => checkIssuers(credentialIssuers));
  }
  if (bundle === undefined || /^[0-9a-f]{64}$/.test(bundle)) return rules;
  return { ...rules, ...(await readBundleFile(resolve(dirname(path), bundle))) };
}

/** The rules as they will be stored. Before genesis there is no authority. */
export function completeRules(given: LoadedRules, authority?: Authority): LoadedRules {
  const salt =
    given.lists && (given.salt ?? (authority && rulesOf(authority).salt) ?? randomBytes(16).toString("hex"));
  return { ...loadedRulesOf(authority, given), salt };
}

export const bundleRows = ({ bundle }: Rules): Row[] => (bundle ? [row("Policy bundle", bundle)] : []);

/** What a word processor or a web page adds to text. */
const PASTED = /^[\u2018-\u201e]|[\u00a0\p{Cf}]/u;
const CEL_STRING = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/g;

export const rulesWarnings = ({
  bundle,
  lists,
  credentialIssuers,
  conditions,
  requesters: { allowed = [], blocked },
}: Rules): (string | false)[] => [
  [...allowed, ...blocked, ...[...(lists?.values() ?? [])].flat()].some((entry) => PASTED.test(entry)) &&
    "An entry of a list has curly quotes, a no-break space or an unseen character, so it may match nothing. Type it again.",
  [...allowed, ...blocked].some((entry) => /[ ,;]/.test(entry)) &&
    "An entry under requesters has a space, a comma or a semicolon, and counts as one name. Give each requester its own entry.",
  conditions.some(({ when }) => /\/\/.*(&&|\|\|)/.test(when.replace(CEL_STRING, ""))) &&
    "In a condition, a // comment hides an && or an ||. YAML joins the lines of a value, unless it begins with |.",
  bundle !== undefined && UNCHECKED_MODULE,
  !bundle &&
    (lists ?? credentialIssuers) !== undefined &&
    "Only a policy can ask about lists and credentials, and these rules name no bundle.",
  ((bundle ?? lists ?? credentialIssuers) !== undefined ||
    conditions.some(({ action }) => action === "approve")) &&
    "Release 0.1.0 cannot read these rules, so it will process no request in this home.",
];

/** As a named record, the bundle is backed up, audited and repaired with the rest. */
export async function installRules(writer: DomainWriter, rules: LoadedRules): Promise<void> {
  await writer.setDocument("rules", rulesSchema, rules, "rules");
  if (rules.bundleFile) await writer.setRecord(BUNDLE_RECORD, rules.bundleFile, "record");
  else if (writer.recordKey(BUNDLE_RECORD)) writer.dropRecord(BUNDLE_RECORD);
}

/** A list may be long, so the review counts its entries. The order of a key's fields is no change. */
const forReview = (rules: Rules): unknown =>
  toPlain(rulesSchema, {
    ...rules,
    salt: undefined,
    credentialIssuers: rules.credentialIssuers?.map(({ id, jwk }) => ({
      id,
      jwk: new Map([...jwk].sort(([a], [b]) => (a < b ? -1 : 1))),
    })),
    lists:
      rules.lists &&
      new Map(
        Array.from(rules.lists, ([name, entries]) => [
          name,
          [count(entries.length, "entry", "entries"), keyOf(entries.join("\n")).slice(0, 12)],
        ]),
      ),
  });

/** Private, since the lists of requesters are. */
export const ruleChanges = (label: string, before: Rules, after: Rules): Row[] =>
  changedSettings(label, forReview(before), forReview(after)).map((change) => ({ ...change, private: true }));

export function prepareRulesUpdate(session: Session, given: LoadedRules): Prepared {
  const authority = session.read().requireAuthority();
  const [before, rules] = [rulesOf(authority), completeRules(given, authority)];
  const hash = hashOf(rulesSchema, rules);
  if (hash === hashOf(rulesSchema, before) && installedBundle(authority) === rules.bundle)
    throw refused("rules.unchanged", "those are already this host's rules");
  return prepareRecords(session, authority, {
    ceremony: "rules",
    title: "Replace this host's rules",
    sections: [
      {
        heading: "Rules",
        rows: [row("Hash", hash), ...bundleRows(rules), ...ruleChanges("Changes", before, rules)],
      },
    ],
    warnings: rulesWarnings(rules),
    // The receipt names the rules and does not carry them: the list of blocked requesters is private.
    attach: false,
    async work(writer) {
      await installRules(writer, rules);
      return [toRecord("rules", rulesSchema, rules, "rules")];
    },
    result: {
      summary: "The new rules are in force.",
      rows: [row("Rules", hash), ...bundleRows(rules)],
      facts: { rules_hash: hash, bundle: rules.bundle },
    },
  });
}
