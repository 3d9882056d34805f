/** Gets a threshold of the offline roots to sign: those at hand now, and those on other machines by medium. */
import { signObject } from "../../core/crypto/sign-object.ts";
import { withAftermath } from "../../core/errors.ts";
import { rootNameIn } from "../../core/host/keys/passphrases.ts";
import { custodyOf } from "../../core/host/keys/root-files.ts";
import { readPending, signaturesFor, withSignatures, writePending } from "../../core/host/records/pending.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import type { PublicKey, Signer } from "../../verify/crypto/ed25519.ts";
import { invalid, refused, wrongSecret, type AslError } from "../../verify/errors.ts";
import { CERTIFICATE, type Certificate } from "../../verify/objects/certificate.ts";
import type { RootSet } from "../../verify/objects/root-set.ts";
import type { Signed, SignedKind } from "../../verify/objects/signed.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";

export const WAITING = "roots.waiting";

const hasSigned = (signed: Signed<unknown>, key: PublicKey): boolean =>
  signed.signatures.some((one) => one.key === key);

export const signedBy = (signed: Signed<unknown>, { keys }: RootSet): number =>
  keys.filter((key) => hasSigned(signed, key)).length;

/** Opens roots, one custodian after another, until there are enough. Tokens come last: a wrong PIN costs a try. */
async function signHere<T>(
  session: Session,
  kind: SignedKind<T>,
  start: Signed<T>,
  set: RootSet,
  inForce: RootSet,
): Promise<Signed<T>> {
  const onToken = (key: PublicKey): number => Number(custodyOf(session.home, key).kind === "token");
  let signed = start;
  for (const key of set.keys.toSorted((a, b) => onToken(a) - onToken(b))) {
    if (hasSigned(signed, key) || signedBy(signed, set) >= set.threshold) continue;
    const signer = await session.keyring.openRoot(key, set, rootNameIn(inForce, set, key));
    if (signer) signed = withSignatures(signed, (await signObject(kind, signed.body, [signer])).signatures);
  }
  return signed;
}

/** Throws unless each set has its threshold, or could reach it with its roots on other machines. The set in force comes first. */
export async function gather<T>(
  session: Session,
  kind: SignedKind<T>,
  start: Signed<T>,
  sets: RootSet[],
  mayWait: boolean,
): Promise<{ signed: Signed<T>; whole: boolean }> {
  let signed = start;
  for (const set of sets) {
    signed = await signHere(session, kind, signed, set, sets[0] ?? set);
    const away = set.keys.filter(
      (key) => !hasSigned(signed, key) && custodyOf(session.home, key).kind === "elsewhere",
    );
    if (signedBy(signed, set) + (mayWait ? away.length : 0) >= set.threshold) continue;
    const lost = set.keys.findIndex((key) => custodyOf(session.home, key).kind === "lost");
    if (lost >= 0) {
      const hint = "`asl audit --repair --from MEDIUM` brings it back from a backup";
      throw invalid("vault.missing", `offline root ${lost + 1} is missing from ${session.home.path}`, hint);
    }
    throw wrongSecret(
      "passphrase.wrong-root",
      `this needs ${set.threshold} of the offline roots in set ${set.serial}, and ${signedBy(signed, set)} opened`,
      away.length > 0 && !mayWait
        ? "keys that this ceremony makes cannot wait for another machine: create the domain on a node, and admit it"
        : "give each custodian's passphrase, at the prompt or with --root-passphrase-file; plug in each token, and give its PIN at the prompt or in ASL_PIN_FILE",
    );
  }
  return { signed, whole: sets.every((set) => signedBy(signed, set) >= set.threshold) };
}

/** Signers that give the gathered signatures again, so that the ceremony's program is the same however they came. */
export function replaying({ signatures }: Signed<unknown>): Signer[] {
  return signatures.map(({ key, signature }) => ({ publicKey: key, sign: () => Promise.resolve(signature) }));
}

export function waiting(what: string): AslError {
  const hint =
    "run `asl root export MEDIUM` here, `asl root sign MEDIUM` there, `asl root import MEDIUM` here, and this command again";
  const error = refused(WAITING, `${what} needs the signature of a root on another machine`, hint);
  return withAftermath(error, "It is kept as a proposal. Nothing is in force yet.");
}

export async function certificateSigners(
  session: Session,
  authority: Authority,
  body: Certificate,
): Promise<Signer[]> {
  const pending = readPending(session.home, authority);
  const start = { body, signatures: signaturesFor(CERTIFICATE, body, pending.certificates) };
  // Run again, a ceremony that makes a domain would make other keys, which the gathered signatures do not name.
  const mayWait = !session.keyring.isFresh(body.domain);
  const { signed, whole } = await gather(session, CERTIFICATE, start, [authority.roots.latest], mayWait);
  if (whole) return replaying(signed);
  const others = pending.certificates.filter((one) => CERTIFICATE.hash(one.body) !== CERTIFICATE.hash(body));
  await updateHome(session, async () =>
    writePending(session.home, { ...pending, certificates: [...others, signed] }),
  );
  throw waiting(`certificate ${body.serial} of ${body.name}`);
}
