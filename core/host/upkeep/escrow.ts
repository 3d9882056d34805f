/**
 * The vaults that the operator's passphrase opens, encrypted to the shares in force as well. With it, shares and
 * any backup of their set reach the keys that were made after that backup. See docs/formats/backup.md.
 */
import { basename, join } from "node:path";
import { document, list, struct } from "../../../verify/codec/schema-containers.ts";
import { text } from "../../../verify/codec/schema-scalars.ts";
import { fromCbor, type Infer } from "../../../verify/codec/schema.ts";
import type { AgeRecipient } from "../../../verify/crypto/age-recipient.ts";
import { artifactKey, keyOf } from "../../../verify/crypto/hash.ts";
import { bytes, toCbor } from "../../codec/buffers.ts";
import { decryptWith, decryptWithPassphrase, encryptTo, type AgeIdentity } from "../../crypto/age.ts";
import { inspectKeptFile, readKeptFile, removeKeptFile, writeKeptFile } from "../../store/disk/kept-file.ts";
import { readableOr, unlessDamage } from "../../store/format/findings.ts";
import type { Home } from "../home/home.ts";
import { inspectHomeFile } from "../home/kept-files.ts";
import type { OpenOperatorVault } from "../keys/keyring.ts";
import { heldSigner } from "../keys/secrets.ts";
import type { Registry } from "../records/registry.ts";
import { backupSigner, sharesToLockTo } from "./backup-state.ts";
import { withRegistry } from "./expected.ts";

export const ESCROW_FOLDER = "host/escrow";

const escrow = document("asl.escrow", 1, {
  /** Every vault file of that moment. The plaintext is empty if the operator's passphrase did not open it. */
  vaults: list(struct({ name: text(), sealed: artifactKey, plaintext: bytes() })),
});
export type EscrowedVault = Infer<typeof escrow>["vaults"][number];

/** `folder` is a path from the top of the home. */
export const escrowFiles = (home: Home, folder = ESCROW_FOLDER): string[] =>
  home.keptFiles(folder, /^vaults-[0-9a-f]{32}\.age$/);

/** Null if no shares are in force. Undefined if the home does not show whether any are. */
function recipientIn(
  registry: Registry | undefined,
  vault: OpenOperatorVault,
): AgeRecipient | null | undefined {
  if (!registry || registry.state === "virgin") return undefined;
  const signer = backupSigner(registry);
  const secrets = vault.domains.find(({ id }) => id === signer.id);
  // Whoever can write to the disk could add a domain whose record names shares of their own.
  if (!secrets || !heldSigner(secrets.rootKeys, [signer.dam.rootKey])) return undefined;
  return sharesToLockTo(registry.home, signer)?.recipient ?? null;
}

/**
 * Makes the escrow match the vaults and the shares, which its name shows without a key. The new one is written
 * before any other goes. The caller holds the home's lock.
 */
export async function refreshEscrow(home: Home, vault: OpenOperatorVault | undefined): Promise<void> {
  const recipient = vault && withRegistry(home, (registry) => readableOr(() => recipientIn(registry, vault)));
  if (!vault || recipient === undefined) return;
  let path: string | undefined;
  if (recipient !== null) {
    const files = home
      .vaultFiles()
      .map((file) => ({ name: basename(file), bytes: inspectHomeFile(file).bytes }));
    const state = files.map((file) => `${keyOf(file.bytes ?? "")} ${file.name}\n`).join("");
    path = home.at(ESCROW_FOLDER, `vaults-${keyOf(`${recipient}\n${state}`).slice(0, 32)}.age`);
    const found = inspectKeptFile(path, () => false);
    if (found.file !== "read" || found.parity !== "sound") {
      const vaults: EscrowedVault[] = [];
      try {
        for (const { name, bytes: sealed = Buffer.alloc(0) } of files) {
          const opened = await decryptWithPassphrase(vault.passphrase, sealed, name).catch(unlessDamage);
          vaults.push({ name, sealed: keyOf(sealed), plaintext: opened ?? Buffer.alloc(0) });
        }
        // Another command has changed the passphrase since this one was given it.
        if (
          !vaults.some(({ name, plaintext }) => name === basename(home.operatorVault) && plaintext.length > 0)
        )
          return;
        const encoded = toCbor(escrow, { vaults });
        writeKeptFile(path, await encryptTo([recipient], encoded).finally(() => encoded.fill(0)));
      } finally {
        for (const { plaintext } of vaults) plaintext.fill(0);
      }
    }
  }
  for (const file of escrowFiles(home)) if (file !== path) removeKeptFile(file);
}

/**
 * The escrows that these identities open, in the home and among the old vaults in `others`. The recipient is public,
 * so anybody could have written one. The caller wipes the plaintexts.
 */
export async function openEscrows(
  home: Home,
  identities: AgeIdentity[],
  others: string[],
): Promise<EscrowedVault[][]> {
  const opened: EscrowedVault[][] = [];
  for (const path of [ESCROW_FOLDER, ...others].flatMap((folder) => escrowFiles(home, folder))) {
    const sealed = readableOr(() => readKeptFile(path, () => false));
    const encoded = sealed && (await decryptWith(identities, sealed, path).catch(unlessDamage));
    const vaults = encoded && readableOr(() => fromCbor(escrow, encoded).vaults);
    if (vaults) opened.push(vaults.map((one) => ({ ...one, plaintext: Buffer.from(one.plaintext) })));
    encoded?.fill(0);
  }
  return opened;
}

/** Copies the escrow into `folder`, for when the vaults that it stands for are about to be replaced by older ones. */
export function keepEscrowIn(home: Home, folder: string): void {
  for (const path of escrowFiles(home)) {
    const sealed = readableOr(() => readKeptFile(path, () => false));
    if (sealed) writeKeptFile(join(folder, basename(path)), sealed);
  }
}
