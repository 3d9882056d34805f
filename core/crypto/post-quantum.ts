/** Apart from age.ts, so that reading options does not load the library. */
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import type { AgeIdentity } from "./age.ts";

export const isPostQuantum = (key: AgeRecipient | AgeIdentity): boolean =>
  /^(age1pq1|AGE-SECRET-KEY-PQ-)/.test(key);

/** Whoever can open a file for one recipient can read all of it. `owners` are the keys that guard its contents elsewhere. */
export const mixWarnings = (recipients: AgeRecipient[], owners: AgeRecipient[] = []): string[] =>
  [...recipients, ...owners].some(isPostQuantum) && !recipients.every(isPostQuantum)
    ? ["Post-quantum and classic keys are mixed, so a quantum computer could open this by a classic one."]
    : [];
