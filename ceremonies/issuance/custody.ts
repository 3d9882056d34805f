/** Where an issuing key is kept, as a review says it, and how a ceremony gets to use it. */
import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { sameKey, type PrivateKey } from "../../core/crypto/key-types.ts";
import { memoryKey } from "../../core/crypto/memory-key.ts";
import {
  lockedTo,
  requireUnlockable,
  rootSetOf,
  unlockSecret,
  type LockSet,
} from "../../core/host/keys/issuing-keys.ts";
import { mayHaveOldPin, noteOldPin } from "../../core/host/keys/new-token-keys.ts";
import type { Issuer } from "../../core/host/records/issuers.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import { settlePin } from "../../core/token/random-pin.ts";
import { openTokenKey, proveKey, whereNow, type TokenPlace } from "../../core/token/token-keys.ts";
import { invalid } from "../../verify/errors.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";

export const publicKeyOf = ({ publicKey }: Issuer): KeyObject =>
  createPublicKey({ key: publicKey, type: "spki", format: "der" });

export const onToken = (label: string, lock: LockSet | undefined): string =>
  `on the token "${label}", ${lock ? `whose PIN is ${lockedTo(lock)}` : "under its PIN alone"}`;

export function describeKeeping(authority: Authority, { locked, token }: Issuer): string {
  const set = locked && rootSetOf(authority, locked);
  return set && !token ? lockedTo(set) : onToken(token?.label ?? "", set);
}

export const notePin = (session: Session, place: TokenPlace, isOld: boolean): Promise<void> =>
  updateHome(session, async () => noteOldPin(session.home, place, isOld));

/** Checks what it can without a secret, and gives the step that asks for them. */
export function keyOpener(session: Session, authority: Authority, issuer: Issuer): () => Promise<PrivateKey> {
  const { name, locked, token } = issuer;
  const publicKey = publicKeyOf(issuer);
  if (token && !locked) return () => openTokenKey(token, publicKey, session.passphrases);
  if (!locked) throw invalid("issuer.bad-lock", `the record of ${name} holds no key`);
  const set = rootSetOf(authority, locked);
  requireUnlockable(session.home, set, name);
  return async () => {
    const secret = await unlockSecret(session, set, name, locked);
    session.keyring.wipeLater([secret]);
    if (token) {
      const place = whereNow(token, publicKey);
      const wanted = { pin: secret.toString(), unconfirmed: mayHaveOldPin(session.home, issuer) };
      const pin = await settlePin(place, publicKey, wanted, session.passphrases);
      const isOld = pin !== wanted.pin;
      if (isOld !== wanted.unconfirmed) await notePin(session, token, isOld);
      return proveKey(place, publicKey, pin);
    }
    const key = memoryKey(createPrivateKey({ key: secret, type: "pkcs8", format: "der" }));
    secret.fill(0);
    if (sameKey(key.publicKey, publicKey)) return key;
    throw invalid("issuer.bad-lock", `the lock of ${name} holds another key`);
  };
}
