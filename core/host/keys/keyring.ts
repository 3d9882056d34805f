/** The keys that one ceremony has unlocked. A vault opens when it is first needed, and not otherwise. */
import type { PublicKey, Signer } from "../../../verify/crypto/ed25519.ts";
import { offlineKeyType } from "../../../verify/crypto/p256.ts";
import { failed, invalid, wrongSecret } from "../../../verify/errors.ts";
import { shortId, type DomainId } from "../../../verify/objects/names.ts";
import type { RootSet } from "../../../verify/objects/root-set.ts";
import type { AgeIdentity } from "../../crypto/age.ts";
import { offlineSigner } from "../../crypto/offline-signer.ts";
import { isPostQuantum } from "../../crypto/post-quantum.ts";
import { asAslError } from "../../errors.ts";
import { reportWarning } from "../../protections.ts";
import { keptFileExists } from "../../store/disk/kept-file.ts";
import { isDamage } from "../../store/format/findings.ts";
import type { Home } from "../home/home.ts";
import { readHomeFile } from "../home/kept-files.ts";
import { homeChanged } from "./domain-writer.ts";
import { OPERATOR, rootName, type Passphrases, type RootName, type VaultName } from "./passphrases.ts";
import { custodyOf, nextFile, openRootFile, readTokenKey, rootFileOf, type OpenRoot } from "./root-files.ts";
import { secretBytes, type DomainSecrets } from "./secrets.ts";
import { openTokenRoot } from "./token.ts";
import { moveVault, openVault, operatorVault, sealVault, writeVault, type OperatorVault } from "./vault.ts";

export interface OpenOperatorVault extends OperatorVault {
  passphrase: string;
  /** The file as it was read. Absent for a vault that is not written yet. */
  sealed?: Buffer;
}

export class Keyring {
  readonly #home: Home;
  readonly #passphrases: Passphrases;
  readonly #workFactor: number;
  readonly #roots = new Map<PublicKey, Signer | undefined>();
  readonly #rootSeeds = new Map<PublicKey, Buffer>();
  readonly #freshDomains = new Set<DomainId>();
  readonly #fresh: Buffer[] = [];
  #operator: OpenOperatorVault | undefined;
  /** A root has opened with a passphrase that is not the operator's. */
  metCustodian = false;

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

  /** The age identities of all the domains, retired ones too. */
  async identities(): Promise<AgeIdentity[]> {
    return (await this.#open()).domains.flatMap(({ identities }) => identities);
  }

  /** The operator vault, if it has been opened. This asks for no passphrase. */
  get unlocked(): OpenOperatorVault | undefined {
    return this.#operator;
  }

  async operatorPassphrase(): Promise<string> {
    return (await this.#open()).passphrase;
  }

  /** Opens the operator vault, or has a passphrase chosen when the home has none yet. */
  async openOrStart({ afresh = false } = {}): Promise<void> {
    if (!afresh && keptFileExists(this.#home.operatorVault)) await this.#open();
    else this.#operator ??= { version: 1, domains: [], passphrase: await this.#passphrases.choose(OPERATOR) };
  }

  /** Adds these domains' keys to the operator vault, or replaces them. The caller holds the home's lock. */
  async save(
    changed: DomainSecrets[],
    change: Partial<Pick<OpenOperatorVault, "passphrase" | "version">> = {},
  ): Promise<void> {
    const vault = await this.#open();
    const path = this.#home.operatorVault;
    // Writing over a vault that another command has added to would lose its keys.
    if (keptFileExists(path) && !vault.sealed?.equals(readHomeFile(path))) throw homeChanged();
    const domains = [...vault.domains.filter(({ id }) => !changed.some((one) => one.id === id)), ...changed];
    const isHybrid = domains.some(({ identities }) => identities.some(isPostQuantum));
    const { passphrase = vault.passphrase, version = isHybrid ? 2 : vault.version } = change;
    const sealed = await sealVault(operatorVault, { version, domains }, passphrase, this.#workFactor);
    writeVault(path, sealed, vault.sealed !== undefined);
    this.#operator = { version, domains, passphrase, sealed };
  }

  /** For a home with issuing keys, or one that was repacked, which 0.1.0 would take for damaged. The caller holds the home's lock. */
  async shutOutOldRelease(): Promise<void> {
    if ((await this.#open()).version === 1) await this.save([], { version: 2 });
  }

  /** Returns undefined for a root that is elsewhere, or whose custodian or token is not at hand. Asks once. */
  async openRoot(key: PublicKey, set: RootSet, name = rootName(set, key)): Promise<Signer | undefined> {
    if (this.#roots.has(key)) return this.#roots.get(key);
    const path = rootFileOf(this.#home, key);
    const passOver = (error: unknown): undefined => {
      const isOfFile =
        custodyOf(this.#home, key).kind !== "token" && isDamage(error) && asAslError(error).kind !== "secret";
      // A damaged file must not stop the other roots from meeting the threshold.
      if (set.threshold === set.keys.length || !isOfFile) throw error;
      reportWarning(
        `${asAslError(error).message}. It is left out: run \`asl audit --repair --from MEDIUM\`.`,
      );
    };
    const signer = path === undefined ? undefined : await this.openKept(path, name).catch(passOver);
    if (signer && signer.publicKey !== key)
      throw invalid("vault.wrong-key", `the file of root ${shortId(key)} holds another key`);
    this.#roots.set(key, signer);
    return signer;
  }

  /** `path` is a root's vault, or the file that names its token. */
  async openKept(path: string, name: VaultName): Promise<Signer | undefined> {
    if (path.endsWith(".token")) return openTokenRoot(readTokenKey(path), this.#passphrases);
    const opened = await this.unlockRoot(path, name);
    return opened && offlineSigner(offlineKeyType(opened.publicKey), opened.seed);
  }

  /** As `openRoot`, for a key in a file: a root itself, or its lock key. */
  async seedOf(key: PublicKey, set: RootSet, name: RootName): Promise<Buffer | undefined> {
    await this.openRoot(key, set, name);
    return this.#rootSeeds.get(key);
  }

  /** The roots that were passed over are asked for again. */
  forgetAbsent(): void {
    for (const [key, signer] of this.#roots) if (!signer) this.#roots.delete(key);
  }

  async unlockRoot(path: string, name: VaultName): Promise<OpenRoot | undefined> {
    for await (const passphrase of this.#passphrases.candidates(name)) {
      const opened = await openRootFile(path, passphrase);
      if (!opened) continue;
      this.#fresh.push(opened.seed);
      this.#rootSeeds.set(opened.publicKey, opened.seed);
      if (passphrase !== this.#operator?.passphrase) this.metCustodian = true;
      // The operator vault has the new passphrase, so the change is finished, and the old one must stop working.
      else if (opened.unsettled) moveVault(nextFile(path), path);
      return opened;
    }
    return undefined;
  }

  /** Owns the keys that a ceremony has just made, so that they are wiped when it ends, approved or not. */
  wipeLater(seeds: Buffer[], domains: DomainSecrets[] = []): void {
    this.#fresh.push(...seeds, ...domains.flatMap(secretBytes));
    for (const { id } of domains) this.#freshDomains.add(id);
  }

  /** Whether the domain was made in this very run. */
  isFresh(id: DomainId): boolean {
    return this.#freshDomains.has(id);
  }

  /** Overwrites the keys. Passphrases and age identities are strings, which cannot be overwritten. */
  wipe(): void {
    const unlocked = this.#operator?.domains.flatMap(secretBytes) ?? [];
    for (const key of [...unlocked, ...this.#fresh.splice(0)]) key.fill(0);
    this.#operator = undefined;
    this.#roots.clear();
    this.#rootSeeds.clear();
  }

  async #open(): Promise<OpenOperatorVault> {
    if (this.#operator) return this.#operator;
    const path = this.#home.operatorVault;
    const sealed = readHomeFile(path);
    for await (const passphrase of this.#passphrases.candidates(OPERATOR)) {
      const vault = await openVault(operatorVault, sealed, passphrase, path);
      if (vault) return (this.#operator = { ...vault, passphrase, sealed });
    }
    throw wrongSecret("passphrase.wrong", `the passphrase does not open ${path}`);
  }
}
