/**
 * One sync: takes what the medium has for this machine in one commit, and then writes what the others lack. Each
 * machine signs only in its own domain, and all that they share is sets that grow, so no order of syncs can fork.
 */
import { requireFree } from "../../../bundles/media/room.ts";
import {
  JOIN_FOLDER,
  readJoin,
  readSyncFolders,
  withSyncPacks,
  type Report,
  type SyncFolder,
} from "../../../bundles/sync.ts";
import { wordsOfChain } from "../../../core/authority/later-chain.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { mixWarnings } from "../../../core/crypto/post-quantum.ts";
import { asAslError, ifFails } from "../../../core/errors.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { MACHINES_RECORD, machinesOf, machinesRecord } from "../../../core/host/records/machines.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { LIMITS, MiB } from "../../../core/limits.ts";
import { readableOr, unlessDamage } from "../../../core/store/format/findings.ts";
import { hashOnlySink } from "../../../core/tree/format/hash-sink.ts";
import { count } from "../../../verify/codec/text.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused } from "../../../verify/errors.ts";
import { currentDam } from "../../../verify/objects/chain.ts";
import { shortId } from "../../../verify/objects/names.ts";
import type { Signed } from "../../../verify/objects/signed.ts";
import { privateRow, row, type Prepared, type Section } from "../../frame/ceremony.ts";
import { prepareRecords, toRecord, type Item } from "../../frame/record-program.ts";
import type { Session } from "../../frame/session.ts";
import { requireRescueTarget } from "../../rescue/rescue.ts";
import { describeEntries } from "../federation/copy-entries.ts";
import { requireMayPublish } from "../federation/mark.ts";
import {
  delegated,
  isRevoked,
  machineNamed,
  ownRoster,
  prepareJoin,
  syncingDomain,
  type JoinOptions,
} from "./machines.ts";
import { copyParts, sizeOfParts, type Part } from "./parts.ts";
import { genuineReports, latestOf, mergeMarks, ownReport } from "./reports.ts";
import { mergeRosters, standingOf, type Roster } from "./roster.ts";
import { saySame, send } from "./send.ts";
import { newTo, reportOf, takeStock, writeReports, type Stock } from "./stock.ts";
import { listReceipts, planArrivals, storeArrivals, type Arrival } from "./take.ts";

export interface SyncOptions extends JoinOptions {
  /** On a new machine: ask to join, or accept the machines that have added it. */
  join?: boolean;
  /** Add the machine that asks to join. */
  add?: boolean;
  retire?: string;
  /** Send only what this machine lacks. */
  for?: string;
  /** Take the items that a retired machine left on the medium. */
  fromRetired?: boolean;
}

const ALONE =
  "on the new machine run `asl sync MEDIUM --join`, then on one that you have `asl sync MEDIUM --add`, then the first again";

export async function prepareSync(session: Session, options: SyncOptions): Promise<Prepared> {
  const { medium, join = false } = options;
  const registry = session.read();
  if (join && registry.state === "virgin") return prepareJoin(session, options);
  const domain = syncingDomain(registry, options.domain);
  requireRescueTarget(domain);
  const { identities } = await session.keyring.secretsOf(domain.id);
  const { opened, closed } = await readSyncFolders(medium, domain.id, identities);
  if (join && opened.every(({ from }) => from === domain.id)) return prepareJoin(session, options);

  const before = ownRoster(registry, domain, options.name);
  const start = new Map(before);
  const heardOf = mergeRosters(before, opened, join);
  const lost = options.retire === undefined ? undefined : machineNamed(heardOf, options.retire);
  if (lost?.id === domain.id)
    throw refused("sync.own-machine", `${lost.name} is this machine`, "retire it from another one");
  const leaving = [...heardOf.values()].filter((one) => one === lost || isRevoked(registry, one.id));
  // What they have left on this very medium must not count.
  for (const one of leaving) start.set(one.id, { ...(before.get(one.id) ?? one), retired: true });
  const roster = leaving.length > 0 ? mergeRosters(start, opened, join) : heardOf;
  if (roster.get(domain.id)?.retired) throw refused("sync.retired", "this machine was retired");
  if (options.add) {
    const added = await delegated(session, domain, roster, medium);
    roster.set(added.id, added);
  }
  if (roster.size > LIMITS.parcelRecipients)
    throw refused(
      "sync.too-many",
      `at most ${LIMITS.parcelRecipients} machines can sync, retired ones among them`,
    );
  if (roster.size === 1) {
    const isAdded = opened.length > 0;
    const problem = isAdded ? "has not yet accepted the machines that added it" : "syncs with no other yet";
    throw refused("sync.alone", `this machine ${problem}`, isAdded ? "give --join" : ALONE);
  }
  await medium.requireRoom(0);
  const stock = await takeStock(session, registry, domain);
  // A damaged request to join stops only the sync that is to add its machine.
  const asking = options.add ? undefined : await readJoin(medium).catch(unlessDamage);
  const { folders, offered, notes } = sortFolders(stock, roster, opened, options);
  if (closed.length > 0)
    notes.push(`${count(closed.length, "folder")} on the medium cannot be opened by this machine.`);
  if (asking && !roster.has(asking.id)) notes.push(`${asking.name} asks to join. Give --add if it is yours.`);
  return prepareTaking(session, options, { registry, stock, before, roster, folders, offered, notes });
}

interface Checked {
  registry: Registry;
  stock: Stock;
  before: Roster;
  roster: Roster;
  /** The folders whose items are taken, and the reports that count. */
  folders: SyncFolder[];
  offered: Signed<Report>[];
  /** These name folders and other machines' receipts, so they stay out of the public transcript. */
  notes: string[];
}

/** A folder that does not count is left alone, and is an error only if the medium has no other news. */
function sortFolders(
  stock: Stock,
  roster: Roster,
  opened: SyncFolder[],
  { fromRetired, add, retire }: SyncOptions,
): Pick<Checked, "folders" | "offered" | "notes"> {
  const standing = Object.groupBy(opened, (folder) => standingOf(roster, folder));
  const { accepted = [], retired = [], outdated = [], unknown = [] } = standing;
  const hasNews = (folder: SyncFolder): boolean => newTo(stock, folder).length > 0;
  const nameOf = ({ from, machines }: SyncFolder): string =>
    (roster.get(from) ?? machines.find(({ id }) => id === from))?.name ?? shortId(from);
  const unsafe = retired.filter(hasNews);
  const errors = [
    ...(fromRetired ? [] : unsafe).map((folder) =>
      refused(
        "sync.retired",
        `${folder.name} is from ${nameOf(folder)}, which is retired`,
        "if it was written before that machine was lost, give --from-retired; otherwise delete it",
      ),
    ),
    ...unknown.map((folder) =>
      refused(
        "sync.unknown-machine",
        `${folder.name} is from ${nameOf(folder)}, which none of this one's machines has added`,
        "if it is yours, add it with --join there and --add here; otherwise delete the folder",
      ),
    ),
  ];
  const hasOthers = add || retire !== undefined || accepted.some(({ from }) => from !== stock.domain.id);
  if (errors[0] && !hasOthers) throw errors[0];
  return {
    folders: [...accepted.filter(hasNews), ...(fromRetired ? unsafe : [])],
    offered: accepted.flatMap((folder) => genuineReports(roster, folder)),
    notes: [
      ...errors.map(({ message, hint }) => `${message}, and is passed over: ${hint}.`),
      ...outdated
        .filter(hasNews)
        .map((folder) => `${folder.name} is passed over: ${nameOf(folder)} has since replaced its keys.`),
      ...(fromRetired && unsafe[0]
        ? ["Whoever has the retired machine may have written what is taken."]
        : []),
    ],
  };
}

function rosterSections({ before, roster }: Checked): Section[] {
  return [...roster.values()].flatMap(({ id, name, chain, retired, delegation }) => {
    const [known, words] = [before.get(id), wordsOfChain(chain)];
    if (known?.retired === retired && (retired || wordsOfChain(known.chain) === words)) return [];
    const sponsor = delegation && roster.get(delegation.body.by);
    const rows = [
      row("Name", name),
      row("Fingerprint words", words),
      ...(sponsor ? [row("Added by", sponsor.name)] : []),
    ];
    return [{ heading: retired ? RETIRED_MACHINE : known ? REPLACED_KEY : NEW_MACHINE, rows }];
  });
}

const NEW_MACHINE = "New machine, which gets all that this one holds";
const RETIRED_MACHINE = "Retired machine, which gets nothing further";
const REPLACED_KEY = "Machine whose root key was declared lost, and which has new fingerprint words";

/** A forgetting does not travel, since a lost machine could then destroy every copy. The others are told of it. */
function forgottenElsewhere({ stock, roster }: Checked, { id, forgot }: Report): string[] {
  const told = new Set(reportOf(stock.reports, id).forgot);
  return forgot
    .filter((key) => stock.items.get(key)?.file && !told.has(key))
    .map(shortId)
    .map(
      (key) => `${roster.get(id)?.name} has forgotten receipt ${key}. \`asl forget ${key}\` does so here.`,
    );
}

/** As `asl publish` would judge, once the arrivals are stored. If the domain itself may not, the notes say so. */
async function publishable(
  session: Session,
  { stock, notes }: Checked,
  arrivals: Arrival[],
): Promise<(key: ArtifactKey) => boolean> {
  const refusal = await requireMayPublish(session, stock.domain).catch(asAslError);
  const brought = arrivals.flatMap(({ source, parts }) => (source ? [] : parts));
  const isData = ({ kind }: Part): boolean => kind === "blob" || kind === "tree";
  const arriving = new Set(brought.filter(isData).map(({ key }) => key));
  return (key) => {
    const { tag, source } = readableOr(() => stock.data.find(key)) ?? {};
    const isHeld = (tag === "data" || tag === "tree") && stock.holding({ key, kind: "blob" }) !== "lacking";
    if (source || stock.marks.isTombstoned(key) || !(isHeld || arriving.has(key))) return false;
    if (refusal) notes.push(`${shortId(key)} stays unpublished here: ${refusal.message}.`);
    return !refusal;
  };
}

async function prepareTaking(session: Session, options: SyncOptions, checked: Checked): Promise<Prepared> {
  const { medium } = options;
  const { progress } = session;
  const { registry, stock, roster, folders } = checked;
  const { domain } = stock;
  const only = options.for === undefined ? undefined : machineNamed(roster, options.for);
  if (only?.retired) throw refused("sync.retired", `${only.name} is retired, and gets nothing further`);
  const { arrivals, waiting, bytes } = await withSyncPacks(medium, folders, async (packs) => {
    const plan = await planArrivals(stock, roster, folders, packs, progress);
    const parts = plan.arrivals.flatMap((one) => one.parts);
    return { ...plan, bytes: sizeOfParts(packs, parts) };
  });
  const packed = folders.flatMap(({ files }) => files).reduce((sum, { size }) => sum + size, 0);
  requireFree(session.home.path, Math.min(bytes, packed) + MiB, session.home.path);

  const taken = arrivals.map(({ key }) => key);
  const seen = [...stock.reports, ...checked.offered];
  const heard = latestOf(seen).map(({ body }) => body);
  const trusted = heard.filter(({ id }) => !roster.get(id)?.retired);
  const { marks, changes } = mergeMarks(stock, trusted, await publishable(session, checked, arrivals));
  const state = { id: domain.id, has: [...stock.items.keys(), ...taken], forgot: [...stock.forgot], marks };
  const key = principalSigner(await session.keyring.secretsOf(domain.id), domain.dam, "federate");
  const [machines, reports] = [[...roster.values()], latestOf([...seen, await ownReport(seen, state, key)])];

  const others = machines.filter(({ id, retired }) => !retired && id !== domain.id).map(({ name }) => name);
  const sections = rosterSections(checked);
  const notes = [
    ...new Set(checked.notes),
    ...(waiting > 0 ? [`${count(waiting, "item")} must wait for data that a later sync brings.`] : []),
    ...heard.flatMap((report) => forgottenElsewhere(checked, report)),
  ];
  const rows = [
    ...Array.from(changes, ([marked, type]) =>
      privateRow(type === "publish" ? "Publishes" : "Unpublishes", marked),
    ),
    ...notes.map((note) => privateRow("Note", note)),
  ];
  const plan = [
    privateRow("Takes", `${describeEntries(arrivals)}${bytes > 0 ? `, ${formatSize(bytes)}` : ""}`),
    privateRow("Writes", `what is lacking on ${only?.name ?? (others.join(", ") || "no other machine")}`),
  ];
  const record = async (signing: DomainWriter, writer: DomainWriter): Promise<Item[]> => {
    await withSyncPacks(medium, folders, (packs) => storeArrivals(writer, packs, arrivals, progress));
    await listReceipts(signing, writer, stock, roster, arrivals);
    for (const [marked, type] of changes) await writer.mark(type, marked);
    await writer.setDocument(MACHINES_RECORD, machinesRecord, { machines });
    await writeReports(writer, stock, reports);
    return [toRecord("machines", machinesRecord, { machines })];
  };
  // To take again what was lost since the last sync leaves the report as it was.
  const changed =
    arrivals.length > 0 ||
    !saySame({ machines, reports }, { machines: machinesOf(domain), reports: stock.reports });
  const publishes = [...changes.values()].includes("publish");
  const outcome = {
    facts: { domain: domain.name, taken, waiting, notes, marks: Object.fromEntries(changes) },
    problems: [],
  };
  return prepareRecords(session, registry.signerFor(domain), {
    ceremony: "sync",
    title: "Sync with your other machines",
    sections: [...sections, { heading: "Sync", rows: [...plan, ...rows] }],
    warnings: [
      sections.some(({ heading }) => heading === NEW_MACHINE) &&
        "Each new machine must be yours. Compare its fingerprint words with those that it shows itself.",
      sections.some(({ heading }) => heading === REPLACED_KEY) &&
        "Compare the new fingerprint words with those that `asl sync` shows on that machine. If they differ, retire the machine that wrote this medium.",
      ...mixWarnings(
        [...roster.values()].flatMap(({ chain, retired }) =>
          retired ? [] : [currentDam(chain).ageRecipient],
        ),
      ),
    ],
    selfApproved: !registry.authority && sections.length === 0 && !publishes && !options.fromRetired,
    rehearse: () =>
      withSyncPacks(medium, folders, (packs) => copyParts(packs, hashOnlySink(), arrivals, progress)),
    into: domain,
    attach: false,
    work: changed && record,
    result: {
      ...outcome,
      summary: `Took ${describeEntries(arrivals)} from ${medium.label}.`,
      rows,
      deliver: () =>
        ifFails("What the medium held is taken. Sync again to write the rest.", async () => {
          const sent = await send(session, domain.id, medium, only?.id, outcome);
          if (!options.add) return sent;
          await medium.remove?.(JOIN_FOLDER);
          const next =
            "on the new machine, run `asl sync MEDIUM --join` again, and compare those fingerprint words";
          return [
            ...sent,
            row("This machine's fingerprint words", wordsOfChain(domain.chain)),
            row("Next", next),
          ];
        }),
    },
  });
}
