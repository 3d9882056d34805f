/** Changes the passphrase of the operator vault, or of one offline root. The keys stay the same. */
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { ifFails } from "../../core/errors.ts";
import { RETIRED_FOLDER, type Home } from "../../core/host/home/home.ts";
import { holderOf, keyInFile } from "../../core/host/keys/issuing-keys.ts";
import {
  describeVault,
  rootName,
  OPERATOR,
  type Passphrases,
  type RootName,
} from "../../core/host/keys/passphrases.ts";
import {
  allRootFiles,
  custodyOf,
  describeCustody,
  filesInCustody,
  nextFile,
  openRootFile,
  type OpenRoot,
} from "../../core/host/keys/root-files.ts";
import { moveVault, rootVault, sealVault, writeVault } from "../../core/host/keys/vault.ts";
import { lockKeysOf } from "../../core/host/records/lock-keys.ts";
import type { Registry } from "../../core/host/records/registry.ts";
import { lostRoots } from "../../core/host/upkeep/survey.ts";
import { removeKeptFile } from "../../core/store/disk/kept-file.ts";
import { readableOr, unlessDamage } from "../../core/store/format/findings.ts";
import { document, list } from "../../verify/codec/schema-containers.ts";
import { line } from "../../verify/codec/schema-scalars.ts";
import { refused, wrongSecret } from "../../verify/errors.ts";
import { findKeptRoot, findRoot } from "../authority/rotate-roots.ts";
import { row, type Committed, type Prepared } from "../frame/ceremony.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { runRecordProgram, toRecord } from "../frame/record-program.ts";
import type { Session } from "../frame/session.ts";
import { updateDomain, updateHome } from "../frame/update-home.ts";

export interface PassphraseChange {
  /** A root by number, or by the start of its key. Default: the operator vault. */
  root?: string;
  /** Gives the new passphrase. */
  chooser: Pick<Passphrases, "choose">;
}

interface Change {
  /** The names of the files that get the new passphrase. */
  files: string[];
  /** Asks and seals, and gives the step that writes. */
  seal(): Promise<() => Promise<void>>;
}

const changed = document("asl.passphrase-change", 1, { vaults: list(line()) });

const EITHER_OPENS =
  "The new passphrase may be in force. Keep both, and run this again with the one that opens.";

export async function preparePassphrase(
  session: Session,
  { root, chooser }: PassphraseChange,
): Promise<Prepared> {
  const registry = session.read();
  const keeper = registry.state === "virgin" && filesInCustody(session.home).length > 0;
  const signer = keeper ? undefined : registry.signers()[0];
  const chosen = root === undefined && !keeper ? undefined : chosenRoot(registry, root);
  const change = await (chosen ? rootChange(session, chosen, chooser) : operatorChange(session, chooser));
  const passedOver = (chosen ? [] : lostRoots(registry)).map(
    (file) =>
      `${file} is lost or damaged, and would come back from a backup with the passphrase that it had then.`,
  );
  const draft = {
    ceremony: "passphrase",
    title: "Change a passphrase",
    sections: [{ heading: "Vaults", rows: change.files.map((file) => row("File", file)) }],
    warnings: [
      "Copies and backups made earlier still open with the old passphrase. If it leaked, rotate the keys too.",
      ...passedOver.map((text) => `${text} Run \`asl audit --repair --from MEDIUM\` first.`),
      ...(chosen?.warnings ?? []),
    ],
  };
  const review = signer ? session.review(signer, draft) : draft;
  return {
    review,
    async commit(approval): Promise<Committed> {
      if (signer) await session.keyring.secretsOf(signer.id);
      const write = await change.seal();
      const copies = copiesSetAside(session.home, change.files);
      const done = {
        summary: "The new passphrase is in force.",
        rows: [
          ...copies.map((path) =>
            row("Unchanged", `${path} keeps its passphrase. Destroy it once you do not need it`),
          ),
          ...passedOver.map((text) => row("Unchanged", `${text} Keep that passphrase`)),
        ],
        facts: { vaults: change.files, unchanged: copies },
      };
      if (!signer) return updateHome(session, write).then(() => done);
      const receipt = await updateDomain(session, signer, async (writer) => {
        const items = [toRecord("change", changed, { vaults: change.files })];
        const run = await runRecordProgram(writer, "authority-op", items);
        await session.progress.stopIfAsked();
        await write();
        return ifFails("The new passphrase is in force, but no receipt records it.", () =>
          issueReceipt(session, writer, { review, approval, run, attach: true }),
        );
      });
      return { ...done, receipt };
    },
  };
}

/** A repair deletes nothing, and a vault with one damaged bit still gives its keys to whoever has the old passphrase. */
function copiesSetAside(home: Home, files: string[]): string[] {
  const isCopy = (name: string): boolean =>
    files.includes(basename(home.operatorVault))
      ? /^(operator|root-.*)\.age(\.par)?$/.test(name)
      : files.some((file) => name.startsWith(file));
  return [home.quarantine, home.at(RETIRED_FOLDER)]
    .flatMap(
      (folder) => readableOr(() => readdirSync(folder, { recursive: true, withFileTypes: true })) ?? [],
    )
    .filter(({ name }) => isCopy(name))
    .map(({ parentPath, name }) => home.pathOf(join(parentPath, name)))
    .sort();
}

const reseal = ({ config }: Session, { publicKey, seed }: OpenRoot, passphrase: string): Promise<Buffer> =>
  sealVault(rootVault, { publicKey, seed }, passphrase, config.scryptWorkFactor);

/** Roots that share the operator's passphrase change with it, or the old one would still open them. */
async function operatorChange(session: Session, chooser: PassphraseChange["chooser"]): Promise<Change> {
  const { home, keyring } = session;
  const old = await keyring.operatorPassphrase();
  const sharing: (OpenRoot & { path: string })[] = [];
  for (const path of allRootFiles(home)) {
    const opened = await openRootFile(path, old).catch(unlessDamage);
    if (opened) sharing.push({ ...opened, path });
  }
  keyring.wipeLater(sharing.map(({ seed }) => seed));
  return {
    files: [home.operatorVault, ...sharing.map(({ path }) => path)].map((path) => basename(path)),
    async seal() {
      const passphrase = await chooser.choose(OPERATOR);
      const sealed = new Map<string, Buffer>();
      for (const root of sharing) sealed.set(root.path, await reseal(session, root, passphrase));
      return async () => {
        for (const { path, unsettled } of sharing) if (unsettled) moveVault(nextFile(path), path);
        // Each root opens with both passphrases while the operator vault changes, so one of them always opens all.
        for (const [path, bytes] of sealed) writeVault(nextFile(path), bytes, true);
        await ifFails(EITHER_OPENS, async () => {
          await keyring.save([], { passphrase });
          for (const path of sealed.keys()) moveVault(nextFile(path), path);
        });
      };
    },
  };
}

interface ChosenRoot {
  path: string;
  name: RootName;
  warnings: string[];
}

const LOCK_KEY_STAYS =
  "This root's lock key keeps its passphrase, and the issuing keys need that one. To change it, add a new lock key.";

function chosenRoot(registry: Registry, wanted: string | undefined): ChosenRoot {
  const { home, authority } = registry;
  if (!authority) {
    const { path, name } = findKeptRoot(registry, wanted);
    if (path.endsWith(".age"))
      return {
        path,
        name,
        warnings: ["If this root has a lock key on the host, that keeps its passphrase."],
      };
    throw refused("roots.not-here", "that root is on a token, and has no passphrase here");
  }
  const { latest } = authority.roots;
  const root = findRoot(latest, wanted ?? "");
  const lockKeys = lockKeysOf(authority);
  const key = keyInFile(home, lockKeys, root);
  const warnings = key === holderOf(lockKeys, root) ? [] : [LOCK_KEY_STAYS];
  const custody = custodyOf(home, key);
  if (custody.kind === "vault") return { path: custody.path, name: rootName(latest, root, key), warnings };
  throw refused("roots.not-here", `that root is ${describeCustody(custody)}, and has no passphrase here`);
}

async function rootChange(
  session: Session,
  { path, name }: ChosenRoot,
  chooser: PassphraseChange["chooser"],
): Promise<Change> {
  const root = await session.keyring.unlockRoot(path, name);
  if (!root)
    throw wrongSecret("passphrase.wrong-root", `the passphrase does not open ${describeVault(name)}`);
  return {
    files: [basename(path)],
    async seal() {
      const sealed = await reseal(
        session,
        root,
        await chooser.choose({ ...name, number: 1, of: 1, own: true }),
      );
      return () =>
        ifFails(EITHER_OPENS, () => {
          writeVault(path, sealed, true);
          removeKeptFile(nextFile(path));
        });
    },
  };
}
