/** A PIN that no person knows, so that the token signs only for those who can open the copy that the home keeps. */
import { randomInt, type KeyObject } from "node:crypto";
import { AslError, refused } from "../../verify/errors.ts";
import { asAslError } from "../errors.ts";
import { reportWarning } from "../protections.ts";
import { SECRET_KEY } from "./pkcs11-numbers.ts";
import type { Pkcs11 } from "./pkcs11.ts";
import { objectsOf, proveKey, type TokenPlace } from "./token-keys.ts";
import { isLastTry, requirePin, withLogin, withToken, type Pins, type Token } from "./tokens.ts";
import { ATTESTATION_ID, isYubiKey, PIN_LENGTH } from "./yubikey.ts";

const LETTERS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
/** About 190 bits, for a token whose files can be copied and tried without limit. */
const LONGEST = 32;

export function randomPin(token: Token): string {
  const length = withToken(token, (_, slot) =>
    isYubiKey(slot) ? PIN_LENGTH : Math.min(slot.longestPin || LONGEST, LONGEST),
  );
  return Array.from({ length }, () => LETTERS[randomInt(LETTERS.length)]).join("");
}

/** A token has one PIN, so a new one would shut out whoever uses its other keys. `own` is how many may be there. */
export function requireNoOtherKeys(token: Token, pin: string, own: number): void {
  const yubiKey = withToken(token, (_, slot) => isYubiKey(slot));
  const isBuiltIn = (pkcs11: Pkcs11, key: bigint): boolean =>
    yubiKey && pkcs11.read(key, "id")?.toString("hex") === ATTESTATION_ID;
  const keys = withLogin(token, pin, (pkcs11) => [
    ...objectsOf(pkcs11, "privateKey").filter((key) => !isBuiltIn(pkcs11, key)),
    ...(yubiKey ? [] : pkcs11.find({ class: SECRET_KEY })),
  ]);
  if (keys.length > own)
    throw refused(
      "token.shared",
      `token "${token.label}" holds other keys, which a new PIN would lock too`,
      "use a token of its own",
    );
}

/** Gives the PIN that the token has afterwards. One that cannot get the new PIN must still sign, or its CA would be lost. */
export function changePin(token: Token, from: string, to: string): string {
  try {
    requireNoOtherKeys(token, from, 1);
    withLogin(token, from, (pkcs11) => pkcs11.setPin(from, to));
    return to;
  } catch (error) {
    reportWarning(
      `The token "${token.label}" keeps its old PIN, with which one person can sign: ${asAslError(error).message}`,
    );
    return from;
  }
}

/**
 * The token has another PIN if the change was cut short, or if it was reset. Then that is asked for, and replaced.
 * Gives the PIN that the token has afterwards. `unconfirmed` is true if the token was never seen to take `pin`.
 */
export async function settlePin(
  place: TokenPlace,
  publicKey: KeyObject,
  { pin, unconfirmed }: { pin: string; unconfirmed: boolean },
  pins: Pins,
): Promise<string> {
  try {
    if (!unconfirmed || !isLastTry(place)) return withLogin(place, pin, () => pin);
  } catch (error) {
    if (!(error instanceof AslError) || error.code !== "token.wrong-pin") throw error;
  }
  const present = await requirePin(place, pins);
  // Another token may have the same label, and a new PIN would shut its owner out.
  await proveKey(place, publicKey, present);
  return changePin(place, present, pin);
}
