/** Anchors and outcomes. */
import { wordsOf } from "../../../verify/crypto/words.ts";
import { Domain } from "../issuer.ts";
import {
  F,
  file,
  fingerprint,
  host,
  invalid,
  issued,
  NEWER,
  NO_TRUST,
  OTHER,
  T,
  trust,
  valid,
} from "./add.ts";

// Anchors
export const another = await (await Domain.authority("Another")).issue();
valid("a receipt in the log", file, T);
valid("by fingerprint", file, F, NO_TRUST);
valid("by fingerprint words", file, { fingerprint: wordsOf(fingerprint) }, NO_TRUST);
valid("newer than the trust file", await issued(host), T, NEWER);
invalid("another authority", another.file, T, "trust.other-authority");
invalid(
  "fingerprint and trust file differ",
  file,
  { trust, fingerprint: another.fingerprint },
  "trust.other-authority",
);

// Outcomes
for (const [outcome, complete] of Object.entries({
  OBSERVED: true,
  ACCEPTED: true,
  ACCEPTED_LIMITED: true,
  DEFERRED: false,
  REJECTED: false,
}))
  valid(`outcome ${outcome}`, await issued(host, { outcome }), T, { ...NEWER, outcome, complete });
const tree = { files: 2, folders: 0, bytes: 9, problems: 1, contents: OTHER };
const SHORT = { ...NEWER, complete: false, warnings: ["receipt.incomplete"] };
for (const outcome of ["INCOMPLETE", "OBSERVED"]) {
  const inputs = [{ name: "source", key: OTHER, size: 1, tree }];
  valid(`${outcome} with an unread entry`, await issued(host, { outcome, inputs }), T, { ...SHORT, outcome });
}
