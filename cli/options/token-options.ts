/** The options that put a new root, CA or signer on a token. */
import type { TokenChoice } from "../../core/token/plan-key.ts";
import { objectId } from "../../core/token/token-keys.ts";
import { PIV_SLOTS } from "../../core/token/yubikey.ts";
import { line, oneOf } from "../../verify/codec/schema-scalars.ts";
import type { Schema } from "../../verify/codec/schema.ts";
import { OFFLINE_KEY_TYPES, type OfflineKeyType } from "../../verify/crypto/p256.ts";
import { usage } from "../../verify/errors.ts";
import { parsed, type Given } from "../run/arguments.ts";

export const MODULE_FLAG = {
  "--module <library>": ["the token's PKCS#11 library (default: Yubico's or OpenSC's)", line(4096)],
} as const;

export const rootTypeFlag = (
  fallback: string,
): { "--key-type <type>": [string, Schema<OfflineKeyType>] } => ({
  "--key-type <type>": [
    `ed25519 or p256, for a root that is made here (default: ${fallback})`,
    oneOf(OFFLINE_KEY_TYPES),
  ],
});

export const TOKEN_FLAGS = {
  "--token <label>": [
    "keep the key on this PKCS#11 token; the PIN is asked for, or read from ASL_PIN_FILE",
    line(32),
  ],
  ...MODULE_FLAG,
  "--key-id <hex>": [
    "adopt the token's key with this id, and generate none",
    (text: string): string => parsed(objectId)(text.toLowerCase().replaceAll(":", "")),
    { conflicts: ["keyLabel"] },
  ],
  "--key-label <label>": ["adopt the token's key with this label", line(256)],
  "--piv-slot <slot>": [
    "generate in this slot of a YubiKey (default: 9c, else from 82 up)",
    oneOf(PIV_SLOTS),
    { conflicts: ["keyId", "keyLabel"] },
  ],
} as const;

/** For a CA or a signer. */
export const ISSUER_TOKEN_FLAGS = {
  ...TOKEN_FLAGS,
  "--lock-pin": "replace the token's PIN by a random one that only the roots' threshold can open",
  "--no-lock-pin": "leave the key under the token's PIN alone, although the roots have custodians",
} as const;

/** Undefined when the key is to be in a file. */
export function tokenChoice(options: Given<typeof ISSUER_TOKEN_FLAGS>): TokenChoice | undefined {
  const { token, module, keyId, keyLabel, pivSlot, lockPin } = options;
  if (token === undefined) {
    if ((keyId ?? keyLabel ?? pivSlot ?? lockPin) === undefined) return undefined;
    throw usage("token.bad-options", "--key-id, --key-label, --piv-slot and --lock-pin need --token");
  }
  const adopt = (keyId ?? keyLabel) === undefined ? undefined : { objectId: keyId, objectLabel: keyLabel };
  return { label: token, module, adopt, pivSlot, lockPin };
}
