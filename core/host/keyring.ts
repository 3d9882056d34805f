/** The keys that one ceremony has unlocked. A vault opens when it is first needed, and not otherwise. */
import { existsSync } from "node:fs";
import { shortId, type DomainId } from "../authority/names.ts";
import type { RootSet } from "../authority/root-set.ts";
import type { Schema } from "../codec/schema.ts";
import { signerFromSeed, type Signer } from "../crypto/ed25519.ts";
import { failed, invalid, wrongSecret } from "../errors.ts";
import { readDocument } from "./documents.ts";
import { homeChanged } from "./domain-writer.ts";
import type { Home } from "./home.ts";
import { OPERATOR, type Passphrases, type VaultName } from "./passphrases.ts";
import { secretBytes, type DomainSecrets } from "./secrets.ts";
import { openVault, operatorVault, rootVault, sealVault, writeVault } from "./vault.ts";

interface OpenOperatorVault {
  domains: DomainSecrets[];
  passphrase: string;
  /** The file as it was read. Absent for a vault that is not written yet. */
  sealed?: Buffer;
}

export class Keyring {
  readonly #home: Home;
  readonly #passphrases: Passphrases;
  readonly #workFactor: number;
  readonly #roots = new Map<string, Buffer>();
  readonly #fresh: Buffer[] = [];
  #operator: OpenOperatorVault | undefined;

  constructor(home: Home, passphrases: Passphrases, workFactor: number) {
    this.#home = home;
    this.#passphrases = passphrases;
    this.#workFactor = workFactor;
  }

  async secretsOf(id: DomainId): Promise<DomainSecrets> {
    const secrets = (await this.#open()).domains.find((domain) => domain.id === id);
    if (secrets) return secrets;
    throw failed("vault.missing-keys", `${this.#home.operatorVault} holds no keys for domain ${shortId(id)}`);
  }

  async operatorPassphrase(): Promise<string> {
    return (await this.#open()).passphrase;
  }

  /** Opens the operator vault, or has a passphrase chosen when the home has none yet. */
  async openOrStart({ afresh = false } = {}): Promise<void> {
    if (!afresh && existsSync(this.#home.operatorVault)) await this.#open();
    else this.#operator ??= { domains: [], passphrase: await this.#passphrases.choose(OPERATOR) };
  }

  /** Adds these domains' keys to the operator vault, or replaces them. The caller holds the home's lock. */
  async save(changed: DomainSecrets[]): Promise<void> {
    const vault = await this.#open();
    const path = this.#home.operatorVault;
    // Writing over a vault that another command has added to would lose its keys.
    if (existsSync(path) && !vault.sealed?.equals(readDocument(path))) throw homeChanged();
    const domains = [...vault.domains.filter(({ id }) => !changed.some((one) => one.id === id)), ...changed];
    const sealed = await sealVault(operatorVault, { domains }, vault.passphrase, this.#workFactor);
    writeVault(path, sealed, vault.sealed !== undefined);
    this.#operator = { ...vault, domains, sealed };
  }

  /** Opens roots, one custodian after another, until there are enough. */
  async rootSigners({ keys, threshold }: RootSet): Promise<Signer[]> {
    const signers: Signer[] = [];
    for (const [index, key] of keys.entries()) {
      const path = this.#home.rootVault(key);
      if (!this.#roots.has(key) && existsSync(path)) {
        const name: VaultName = { kind: "root", number: index + 1, of: keys.length };
        const opened = await this.#unlock(rootVault, path, name);
        if (opened) this.#roots.set(key, opened.value.seed);
      }
      const seed = this.#roots.get(key);
      const signer = seed && signerFromSeed(seed);
      if (signer && signer.publicKey !== key) throw invalid("vault.wrong-key", `${path} holds another key`);
      if (signer && signers.push(signer) === threshold) return signers;
    }
    throw wrongSecret(
      "passphrase.wrong-root",
      `this needs ${threshold} of the offline roots, and ${signers.length} opened`,
      "give each custodian's passphrase, at the prompt or with --root-passphrase-file",
    );
  }

  /** Takes charge of keys that a ceremony has just made, so that they go when it ends, approved or not. */
  wipeLater(seeds: Buffer[], domains: DomainSecrets[] = []): void {
    this.#fresh.push(...seeds, ...domains.flatMap(secretBytes));
  }

  /** Overwrites the keys. Passphrases and age identities are strings, which can only be let go. */
  wipe(): void {
    const unlocked = this.#operator?.domains.flatMap(secretBytes) ?? [];
    for (const key of [...unlocked, ...this.#roots.values(), ...this.#fresh.splice(0)]) key.fill(0);
    this.#operator = undefined;
    this.#roots.clear();
  }

  async #open(): Promise<OpenOperatorVault> {
    if (this.#operator) return this.#operator;
    const path = this.#home.operatorVault;
    const opened = await this.#unlock(operatorVault, path, OPERATOR);
    if (!opened) throw wrongSecret("passphrase.wrong", `the passphrase does not open ${path}`);
    return (this.#operator = {
      domains: opened.value.domains,
      passphrase: opened.passphrase,
      sealed: opened.sealed,
    });
  }

  async #unlock<T>(
    schema: Schema<T>,
    path: string,
    name: VaultName,
  ): Promise<{ value: T; passphrase: string; sealed: Buffer } | undefined> {
    const sealed = readDocument(path);
    for await (const passphrase of this.#passphrases.candidates(name)) {
      const value = await openVault(schema, sealed, passphrase, path);
      if (value) return { value, passphrase, sealed };
    }
    return undefined;
  }
}
