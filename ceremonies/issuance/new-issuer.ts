/** Creates an issuing key of any kind, or takes in one that exists. */
import { createPublicKey, type KeyObject } from "node:crypto";
import { survivesPowerOff } from "../../bundles/devices/power.ts";
import { fromPlain } from "../../core/codec/plain.ts";
import { keyTypeOf, sameKey, type KeyType, type PrivateKey } from "../../core/crypto/key-types.ts";
import { generateKey, memoryKey, throwawayLike } from "../../core/crypto/memory-key.ts";
import { isPostQuantum } from "../../core/crypto/post-quantum.ts";
import {
  ADD_LOCK_KEYS,
  fewerRoots,
  lockedTo,
  lockSecret,
  lockSetOf,
  requireHolders,
  unlockSecret,
} from "../../core/host/keys/issuing-keys.ts";
import { issuerName, issuerNames, issuersOf, type Issuer } from "../../core/host/records/issuers.ts";
import { lockKeysOf } from "../../core/host/records/lock-keys.ts";
import type { Authority } from "../../core/host/records/registry.ts";
import type { HeldKey, TokenChoice } from "../../core/token/plan-key.ts";
import { changePin, randomPin } from "../../core/token/random-pin.ts";
import { findToken } from "../../core/token/tokens.ts";
import { toHex } from "../../verify/codec/bytes.ts";
import { inFile, refused } from "../../verify/errors.ts";
import { planKeyOnToken } from "../authority/token-key.ts";
import { privateRow, type Prepared, type Row } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { trustedTime } from "../frame/trusted-time.ts";
import { keyOpener, notePin, onToken, publicKeyOf } from "./custody.ts";
import type { Draft, NewIssuing } from "./draft.ts";
import { keySection, prepareWith, type Destination, type SigningKey } from "./signing.ts";

export interface NewIssuer extends Pick<Issuer, "name" | "kind" | "namespace" | "behind"> {
  /** A private key to take in. */
  key?: KeyObject;
  /** The type to generate, or that an adopted key must have. */
  keyType?: KeyType;
  /** The token that generates the key, or that holds one to adopt. */
  token?: TokenChoice;
}

/** A key that is about to become an issuing key. */
interface Source {
  keeping: string;
  rows: Row[];
  warnings: string[];
  /** If the key exists already. */
  publicKey?: KeyObject;
  use: SigningKey["use"];
}

type Describe = (publicKey: KeyObject) => Issuer;

const CLASSIC = "Neither an issuing key nor its lock is post-quantum, although this home's encryption is.";
const OLD_RELEASE =
  "From now on asl 0.1.0 can sign nothing in this home, nor recover its new backups. It still verifies the receipts.";

/** The draft's product is the key's own public file. */
export async function prepareNewIssuer(
  session: Session,
  { key, keyType, token, ...identity }: NewIssuer,
  draftFor: (issuing: NewIssuing) => Draft | Promise<Draft>,
  destination: Destination,
): Promise<Prepared> {
  const { name } = identity;
  const authority = session.read().requireAuthority();
  inFile("the name", () => fromPlain(issuerName, name));
  const names = issuerNames(authority);
  if (names.includes(name)) throw refused("issuer.exists", `there is already an issuing key "${name}"`);
  const now = trustedTime(session, authority);
  const describe: Describe = (publicKey) => ({
    ...identity,
    publicKey: publicKey.export({ type: "spki", format: "der" }),
    publicFile: Buffer.of(),
    created: now,
    recovery: authority.recovery,
  });
  // Browsers and Windows take no Ed25519, and few tokens have it.
  const type = keyType ?? (token || identity.kind === "x509" ? "p256" : "ed25519");
  const source = token
    ? await onAToken(session, authority, token, type, describe)
    : inAFile(session, authority, key ?? type, describe);
  const { publicKey } = source;
  if (publicKey && keyType && keyTypeOf(publicKey) !== keyType)
    throw refused(
      "token.key-type",
      `the key to adopt is not of type ${keyType}`,
      "`asl root tokens` lists the keys",
    );
  if (publicKey) requireUnused(authority, publicKey);
  const draft = await draftFor({ name, now, publicKey });
  const section = keySection(identity, source.keeping);
  const signingKey: SigningKey = {
    section: { ...section, rows: [...section.rows, ...source.rows] },
    warnings: [
      ...source.warnings,
      ...(names.length === 0 ? [OLD_RELEASE] : []),
      ...(isPostQuantum(authority.dam.ageRecipient) ? [CLASSIC] : []),
    ],
    throwaway: throwawayFor(publicKey, type),
    use: source.use,
  };
  return prepareWith(session, { authority, now }, signingKey, draft, destination);
}

/** A root's certificate shows its own key's size. */
const throwawayFor = (publicKey: KeyObject | undefined, type: KeyType): PrivateKey =>
  publicKey
    ? throwawayLike(publicKey, publicKey.asymmetricKeyDetails?.modulusLength)
    : memoryKey(generateKey(type));

function inAFile(
  session: Session,
  authority: Authority,
  key: KeyType | KeyObject,
  describe: Describe,
): Source {
  const { home } = session;
  const set = lockSetOf(authority.roots.latest, lockKeysOf(authority));
  requireHolders(home, set, "a key in a file", ADD_LOCK_KEYS);
  return {
    keeping: lockedTo(set),
    rows: [],
    warnings: fewerRoots(home, set, "this key"),
    publicKey: typeof key === "string" ? undefined : createPublicKey(key),
    async use(sign) {
      const privateKey = typeof key === "string" ? generateKey(key) : key;
      const issuer = {
        ...describe(createPublicKey(privateKey)),
        locked: await lockSecret(home, set, privateKey.export({ type: "pkcs8", format: "der" })),
      };
      // The key signs as it will later, which shows that the custodians can open it.
      return sign(await keyOpener(session, authority, issuer)(), issuer);
    },
  };
}

const PIN_CHOICE =
  "give --lock-pin, which replaces the PIN by one that only the threshold can open, or --no-lock-pin to do without the custodians";

async function onAToken(
  session: Session,
  authority: Authority,
  token: TokenChoice,
  type: KeyType,
  describe: Describe,
): Promise<Source> {
  const { label, lockPin } = token;
  const set = lockSetOf(authority.roots.latest, lockKeysOf(authority));
  if (lockPin === undefined && set.threshold > 1)
    throw refused(
      "issuer.below-threshold",
      `the roots need ${set.threshold} custodians, and one person with the PIN of "${label}" could use this key`,
      PIN_CHOICE,
    );
  if (lockPin && (authority.dam.rehearsal || !survivesPowerOff(session.home.path)))
    throw refused(
      "token.pin-at-risk",
      `this home is ${authority.dam.rehearsal ? "a rehearsal" : "in RAM"}, and the new PIN of "${label}" would be lost with it`,
      "lock the PIN in a home that stays, or give --no-lock-pin",
    );
  if (lockPin) requireHolders(session.home, set, "a locked PIN", ADD_LOCK_KEYS);
  const planned = await planKeyOnToken(session, token, [type]);
  const warnings = lockPin
    ? [
        ...fewerRoots(session.home, set, "this key"),
        "The token's PIN is replaced by a random one, and the present one stops working. Its admin PIN or PUK can reset it: leave that with no single person.",
        "No backup holds this key.",
      ]
    : [
        `No backup holds this key. Whoever has the token and its PIN can sign with it${set.threshold > 1 ? ", without the roots' custodians" : ""}.`,
      ];
  return {
    keeping: onToken(label, lockPin ? set : undefined),
    rows: [privateRow("Key", planned.description)],
    warnings: [...planned.warnings, ...warnings],
    publicKey: planned.adopted?.publicKey,
    async use(sign) {
      const issuerOf = (key: HeldKey): Issuer => ({ ...describe(key.publicKey), token: key.place });
      if (!lockPin) return planned.take((key) => sign(key, issuerOf(key)));
      const pin = randomPin(findToken(token));
      const locked = await lockSecret(session.home, set, Buffer.from(pin));
      // The token gets the new PIN only once the custodians have opened it, and the home has stored it.
      (await unlockSecret(session, set, `the token "${label}"`, locked)).fill(0);
      return planned.take(async (key) => {
        await notePin(session, key.place, true);
        const result = await sign(key, { ...issuerOf(key), locked });
        // A note that stays costs a notice until the key next signs.
        if (changePin(key.place, key.pin, pin) === pin)
          await notePin(session, key.place, false).catch(() => undefined);
        return result;
      });
    },
  };
}

/** A key has one purpose. A root is named by its Ed25519 point or its P-256 point's x, which JWK gives as `x`. */
function requireUnused(authority: Authority, publicKey: KeyObject): void {
  const x = toHex(Buffer.from(publicKey.export({ format: "jwk" }).x ?? "", "base64url"));
  const isRoot = authority.chain.rootSets.some(({ body }) => body.keys.some((root) => root.slice(-64) === x));
  const other = issuersOf(authority).find((one) => sameKey(publicKeyOf(one), publicKey))?.name;
  if (isRoot || other)
    throw refused("issuer.key-in-use", `that key is already the key of ${other ?? "an offline root"}`);
}
