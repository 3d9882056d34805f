/** Finds the newest keys of a home that shares reach: in its escrow, or else in their backup. */
import { basename } from "node:path";
import { shareIdentities } from "../../bundles/backup/shares.ts";
import { VAULT_FOLDER } from "../../core/host/home/home.ts";
import { areCurrent, type DomainSecrets } from "../../core/host/keys/secrets.ts";
import { operatorVault } from "../../core/host/keys/vault.ts";
import type { LocalDomain, Registry } from "../../core/host/records/registry.ts";
import { openEscrows, type EscrowedVault } from "../../core/host/upkeep/escrow.ts";
import { lostRoots } from "../../core/host/upkeep/survey.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { keyOf, NO_KEY } from "../../verify/crypto/hash.ts";
import { invalid } from "../../verify/errors.ts";
import type { Session } from "../frame/session.ts";
import type { Unlocked } from "./unlock.ts";

/** Folders of the quarantine, each with the vaults that one change of passphrase replaced. */
export const SET_ASIDE = /^lost-passphrase-/;

export interface Reached {
  /** To be sealed under the new passphrase. */
  vaults: EscrowedVault[];
  /** The names of those whose file in the home is another than the one that the shares stand for. */
  changed: string[];
  /** The domains whose keys in force the shares do not reach. */
  behind: LocalDomain[];
  /** Each domain and root that stays locked. */
  problems: Problem[];
}

interface Source {
  vaults: EscrowedVault[];
  keys: DomainSecrets[];
}

async function inBackup(unlocked: Unlocked): Promise<EscrowedVault[]> {
  const { key } = unlocked;
  const files = await unlocked.withArchive((archive) => archive.files);
  const copied = [...files.keys()]
    .filter((path) => path.startsWith(`${VAULT_FOLDER}/`))
    .map((path) => basename(path));
  return [...new Set([...key.vaults.map(({ name }) => name), ...copied])].map((name) => ({
    name,
    sealed: files.get(`${VAULT_FOLDER}/${name}`)?.key ?? NO_KEY,
    plaintext: key.vaults.find((one) => one.name === name)?.plaintext ?? Buffer.alloc(0),
  }));
}

/** The escrows that the shares open, and last the backup. */
async function sourcesOf({ home, keyring }: Session, unlocked: Unlocked): Promise<Source[]> {
  const { name, fingerprint, receipt, secret } = unlocked;
  const file = basename(home.operatorVault);
  const sourceOf = (vaults: EscrowedVault[]): Source => {
    const plaintext = vaults.find((one) => one.name === file)?.plaintext;
    if (!plaintext?.length)
      throw invalid("backup.bad-contents", `the shares of ${name} open no operator vault`);
    const keys = fromYaml(operatorVault, plaintext, `${file} of ${name}`).domains;
    keyring.wipeLater([], keys);
    return { vaults, keys };
  };
  const backup = sourceOf(await inBackup(unlocked));
  const asides = home.names("quarantine", SET_ASIDE).map((folder) => `quarantine/${folder}`);
  const escrows = secret
    ? await openEscrows(home, shareIdentities(secret, fingerprint ?? receipt.receipt.domain), asides)
    : [];
  keyring.wipeLater(escrows.flat().map(({ plaintext }) => plaintext));
  // Anybody can encrypt to the shares. Only the home knows a secret key that is in its signed backup too.
  const firstKey = ({ keys }: Source): Buffer | undefined =>
    keys.find(({ id }) => id === receipt.receipt.domain)?.rootKeys[0];
  const known = firstKey(backup);
  const genuine = escrows
    .flatMap((vaults) => readableOr(() => sourceOf(vaults)) ?? [])
    .filter((source) => known && firstKey(source)?.equals(known));
  return [...genuine, backup];
}

const keyCount = ({ keys }: Source): number =>
  keys.flatMap((one) => [...one.rootKeys, ...one.principals, ...one.dataKeys]).length;

/** `present` has the home's vault files by name. A root that has left the home stays gone. */
export async function reachVaults(
  session: Session,
  registry: Registry,
  unlocked: Unlocked,
  present: Map<string, Buffer>,
): Promise<Reached> {
  const { home } = session;
  // No key ever leaves the operator vault, so the one with the most is the newest.
  const sources = (await sourcesOf(session, unlocked)).sort((a, b) => keyCount(b) - keyCount(a));
  const reached: Reached = { vaults: [], changed: [], behind: [], problems: [] };

  for (const domain of registry.domains) {
    const secrets = sources[0]?.keys.find(({ id }) => id === domain.id);
    if (secrets && (await areCurrent(secrets, domain))) continue;
    reached.behind.push(domain);
    reached.problems.push({
      path: home.domainFolder(domain.id),
      problem: secrets
        ? `${domain.name} has keys that are newer than ${unlocked.name}. It cannot sign, and any data stored under a newer data key stays locked`
        : `${domain.name} is newer than ${unlocked.name}. It cannot sign, and its data stays locked`,
    });
  }
  for (const name of new Set([...present.keys(), basename(home.operatorVault)])) {
    const file = present.get(name);
    const isAsItLies = ({ sealed }: EscrowedVault): boolean => file !== undefined && sealed === keyOf(file);
    const known = sources.flatMap(({ vaults }) => vaults.filter((one) => one.name === name));
    const opened = known.find(({ plaintext }) => plaintext.length > 0);
    if (opened) {
      reached.vaults.push(opened);
      if (file && !known.some((one) => isAsItLies(one) && one.plaintext.equals(opened.plaintext)))
        reached.changed.push(name);
    } else if (!known.some(isAsItLies)) {
      const problem = `${name} is newer than the backup. If it had the lost passphrase, it stays locked`;
      reached.problems.push({ path: home.at(VAULT_FOLDER, name), problem });
    }
  }
  for (const name of lostRoots(registry).filter((one) => !present.has(one))) {
    const problem = `${name} is missing. Bring it back with \`asl audit --repair --from MEDIUM\`, and run this again`;
    reached.problems.push({ path: home.at(VAULT_FOLDER, name), problem });
  }
  return reached;
}
