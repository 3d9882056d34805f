/** Vaults: YAML inside an age file under a passphrase, so that the `age` tool alone can get the keys out. */
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { document, list } from "../../../verify/codec/schema-containers.ts";
import type { Schema } from "../../../verify/codec/schema.ts";
import { fromYaml } from "../../../verify/codec/yaml.ts";
import { offlineKey } from "../../../verify/crypto/p256.ts";
import { AslError, failed, invalid } from "../../../verify/errors.ts";
import { bytes } from "../../codec/buffers.ts";
import { toYaml } from "../../codec/write-yaml.ts";
import { decryptWithPassphrase, encryptWithPassphrase } from "../../crypto/age.ts";
import { makeFolder } from "../../store/disk/disk.ts";
import { moveKeptFile, writeKeptFile } from "../../store/disk/kept-file.ts";
import { keepInQuarantine } from "../../store/domain/mend-files.ts";
import { Home } from "../home/home.ts";
import { readHomeFile } from "../home/kept-files.ts";
import { displacedVault, noteVaultSum } from "../home/vault-sums.ts";
import { domainSecrets, type DomainSecrets } from "./secrets.ts";

export interface OperatorVault {
  /**
   * 2 once the home has issuing keys or post-quantum ones. It differs in nothing else, and keeps release 0.1.0 from signing
   * here: that would leave the former locked to retired roots, and replace the latter with classic keys.
   */
  version: 1 | 2;
  domains: DomainSecrets[];
}

const vaultOfVersion = (version: number): Schema<Pick<OperatorVault, "domains">> =>
  document("asl.operator-vault", version, { domains: list(domainSecrets) });

export const operatorVault: Schema<OperatorVault> = {
  read(value, form) {
    const version = value instanceof Map && value.get("version") === "1" ? 1 : 2;
    return { ...vaultOfVersion(version).read(value, form), version };
  },
  write: (vault, form) => vaultOfVersion(vault.version).write(vault, form),
};

export const rootVault = document("asl.root-vault", 1, { publicKey: offlineKey, seed: bytes(32) });

/** Returns undefined when the passphrase is wrong. */
export async function openVault<T>(
  schema: Schema<T>,
  sealed: Buffer,
  passphrase: string,
  file: string,
): Promise<T | undefined> {
  const plaintext = await decryptWithPassphrase(passphrase, sealed, file);
  if (!plaintext) return undefined;
  try {
    return fromYaml(schema, plaintext, file);
  } catch (error) {
    if (error instanceof AslError && error.code.startsWith("format.")) throw error;
    // A parser's message may quote what it read, and here that is a key.
    throw invalid("vault.malformed", `${file} opens, but does not hold a vault`);
  } finally {
    plaintext.fill(0);
  }
}

/** Opens what it made before giving it out: a vault that does not open would lose its keys for good. */
export async function sealVault<T>(
  schema: Schema<T>,
  value: T,
  passphrase: string,
  workFactor: number,
): Promise<Buffer> {
  const plaintext = Buffer.from(toYaml(schema, value));
  const sealed = await encryptWithPassphrase(passphrase, workFactor, plaintext);
  const reopened = await decryptWithPassphrase(passphrase, sealed, "the new vault");
  const same = reopened?.equals(plaintext);
  plaintext.fill(0);
  reopened?.fill(0);
  if (!same)
    throw failed(
      "vault.unsound",
      "a new vault did not open to what was put in it",
      "test this machine's memory",
    );
  return sealed;
}

export function writeVault(path: string, sealed: Buffer, replace: boolean): void {
  makeFolder(dirname(path));
  const displaced = displacedVault(path);
  // It may hold keys that the new vault lacks.
  if (displaced) keepInQuarantine(path, displaced, new Home(join(dirname(path), "../..")).quarantine);
  noteVaultSum(path, sealed);
  writeKeptFile(path, sealed, { replace });
  if (!readFileSync(path).equals(sealed))
    throw failed("vault.unsound", `${path} did not read back as it was written`);
}

/** The vault is noted first under its new name, so that a crash between the two does not look like damage. */
export function moveVault(from: string, to: string): void {
  const sealed = readHomeFile(from);
  noteVaultSum(to, sealed);
  moveKeptFile(from, to, sealed);
}
