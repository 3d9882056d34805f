/** What a custodian does on a machine of their own: make a root, and sign what the host proposes. */
import type { Medium } from "../../bundles/media/medium.ts";
import { requireWritable } from "../../bundles/media/room.ts";
import { readProposals, writeProposals } from "../../bundles/proposals.ts";
import { toYaml } from "../../core/codec/write-yaml.ts";
import { newOfflineSeed, offlineSigner } from "../../core/crypto/offline-signer.ts";
import { signObject } from "../../core/crypto/sign-object.ts";
import type { Home } from "../../core/host/home/home.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import { custodyFile, custodyOf, rootFileOf } from "../../core/host/keys/root-files.ts";
import { asSigner, tokenKey } from "../../core/host/keys/token.ts";
import { rootVault, sealVault, writeVault } from "../../core/host/keys/vault.ts";
import { countOf, withSignatures } from "../../core/host/records/pending.ts";
import { MiB } from "../../core/limits.ts";
import { keptFileExists, writeKeptFile } from "../../core/store/disk/kept-file.ts";
import type { TokenChoice } from "../../core/token/plan-key.ts";
import type { TokenPlace } from "../../core/token/token-keys.ts";
import type { PublicKey, Signer } from "../../verify/crypto/ed25519.ts";
import { OFFLINE_KEY_TYPES, type OfflineKeyType } from "../../verify/crypto/p256.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { refused, wrongSecret } from "../../verify/errors.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { ROOT_SET, type RootSet } from "../../verify/objects/root-set.ts";
import type { Signed, SignedKind } from "../../verify/objects/signed.ts";
import { row, type Committed, type Prepared, type Section } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { certificateSection } from "./membership.ts";
import { p256Warnings, rootRows } from "./new-roots.ts";
import { planKeyOnToken } from "./token-key.ts";

export interface RootOptions {
  token?: TokenChoice;
  /** Default: Ed25519, or P-256 on a token that cannot generate that. */
  keyType?: OfflineKeyType;
}

export interface NewRoot {
  signer: Signer;
  place?: TokenPlace;
  warnings: string[];
}

/** The key is not a root until a genesis or a rotation names it. `offer` writes its public file. */
export async function makeRoot(
  session: Session,
  { token, keyType }: RootOptions,
  offer?: (signer: Signer) => Promise<void>,
): Promise<NewRoot> {
  const { home, config, passphrases, keyring } = session;
  const keep = async (signer: Signer, path: string, bytes: Buffer): Promise<void> => {
    await updateHome(session, async () => writeVault(path, bytes, keptFileExists(path)));
    await offer?.(signer);
  };
  if (token) {
    requireWritable(home.path, MiB, home.path);
    const types = keyType ? [keyType] : [...OFFLINE_KEY_TYPES];
    const planned = await planKeyOnToken(session, token, types);
    if (!types.some((type) => type === planned.type))
      throw refused("token.key-type", `${planned.description}, is not of type ${types.join(" or ")}`);
    return planned.take(async (held) => {
      const signer = asSigner(held);
      const { publicKey } = signer;
      // Adopting a root again notes where it is now, as after a move to a machine with another module.
      const noted = rootFileOf(home, publicKey);
      const path = noted?.endsWith(".token") ? noted : custodyFile(home, publicKey, "token");
      await keep(signer, path, Buffer.from(toYaml(tokenKey, { ...held.place, publicKey })));
      return { signer, place: held.place, warnings: planned.warnings };
    });
  }
  const passphrase = await passphrases.choose({ kind: "root", number: 1, of: 1, own: true });
  const seed = newOfflineSeed(keyType ?? "ed25519");
  keyring.wipeLater([seed]);
  const signer = offlineSigner(keyType ?? "ed25519", seed);
  const { publicKey } = signer;
  const sealed = await sealVault(rootVault, { publicKey, seed }, passphrase, config.scryptWorkFactor);
  await keep(signer, custodyFile(home, publicKey, "age"), sealed);
  return { signer, warnings: [] };
}

/** Holds the hash of the one successor to a root set that this home has signed. */
const endorsement = (home: Home, { previous }: RootSet): string => home.at("host/endorsed", `${previous}`);

function signedAnother(home: Home, successor: RootSet): boolean {
  const path = endorsement(home, successor);
  return keptFileExists(path) && readHomeFile(path).toString().trim() !== ROOT_SET.hash(successor);
}

const signedTwice = ({ serial }: RootSet): Error =>
  refused(
    "roots.conflict",
    `this home has already signed a different successor to root set ${serial}, and verifiers who see both refuse both`,
    "if the host has discarded the first, give --supersede",
  );

/** `supersede` signs a successor although this home signed another, which the host has discarded. */
export async function prepareCosigning(
  session: Session,
  medium: Medium,
  { supersede = false } = {},
): Promise<Prepared> {
  const { home, keyring } = session;
  const { roots, ...proposals } = await readProposals(medium);
  const { latest, fingerprint } = roots;
  const successor = proposals.rootSets[0]?.body;
  const here = [...new Set([...latest.keys, ...(successor?.keys ?? [])])].filter(
    (key) => custodyOf(home, key).kind !== "elsewhere",
  );
  if (here.length === 0 || countOf(proposals) === 0) {
    throw refused("roots.not-here", `${home.path} holds none of the roots that ${medium.label} asks for`);
  }
  const conflict = successor !== undefined && signedAnother(home, successor);
  if (conflict && !supersede) throw signedTwice(latest);
  await medium.requireRoom(MiB);
  const certificates = proposals.certificates.map(({ body }): Section => {
    const { heading, rows } = certificateSection(body);
    return {
      heading,
      rows: [...rows, row("Domain", body.domain), row("Fingerprint words", wordsOf(body.domain))],
    };
  });
  const sections = [
    {
      heading: "Authority",
      rows: [row("Fingerprint", fingerprint), row("Fingerprint words", wordsOf(fingerprint))],
    },
    ...(successor
      ? [
          {
            heading: `Root set ${latest.serial}, to be retired`,
            rows: rootRows(home, latest).filter((one) => !one.private),
          },
          {
            heading: `Root set ${successor.serial}`,
            rows: rootRows(home, successor).filter((one) => !one.private),
          },
        ]
      : []),
    ...certificates,
  ];
  const warnings = [
    "Anybody can write proposals to a medium. Confirm each with the operator before you sign.",
    ...(successor ? p256Warnings(roots.byHash.values(), successor) : []),
    ...(conflict ? ["This home has signed a different successor before."] : []),
  ];
  return {
    review: { ceremony: "root-sign", title: "Sign as an offline root", sections, warnings },
    async commit(): Promise<Committed> {
      const signers: Signer[] = [];
      for (const key of here) {
        const signer = await keyring.openRoot(
          key,
          latest.keys.includes(key) ? latest : (successor ?? latest),
        );
        if (signer) signers.push(signer);
      }
      if (signers.length === 0) throw wrongSecret("passphrase.wrong-root", `no root in ${home.path} opened`);
      const signAll = async <T>(
        kind: SignedKind<T>,
        all: Signed<T>[],
        keys: PublicKey[],
      ): Promise<Signed<T>[]> => {
        const asked = signers.filter(({ publicKey }) => keys.includes(publicKey));
        const signed: Signed<T>[] = [];
        for (const one of all)
          signed.push(withSignatures(one, (await signObject(kind, one.body, asked)).signatures));
        return signed;
      };
      const returned = {
        history: proposals.history,
        rootSets: await signAll(ROOT_SET, proposals.rootSets, here),
        certificates: await signAll(CERTIFICATE, proposals.certificates, latest.keys),
      };
      // Another command may have signed one since the review.
      if (successor && !conflict && signedAnother(home, successor)) throw signedTwice(latest);
      if (successor) writeKeptFile(endorsement(home, successor), `${ROOT_SET.hash(successor)}\n`);
      return {
        summary: "Signed. Take the medium to the next custodian, or to the host for `asl root import`.",
        facts: { keys: signers.map(({ publicKey }) => publicKey) },
        deliver: async () => [
          row("Signatures", `${await writeProposals(medium, returned)} on ${medium.label}`),
        ],
      };
    },
  };
}
