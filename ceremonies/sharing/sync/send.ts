/** Writes to a medium what the other machines lack, and takes from it what they all have. It reads stored state alone. */
import type { Medium } from "../../../bundles/media/medium.ts";
import { withParityBytes } from "../../../bundles/media/parity.ts";
import { readSyncFolders, reportList, writeSyncFolder, type SyncFolder } from "../../../bundles/sync.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { asAslError } from "../../../core/errors.ts";
import { principalSigner } from "../../../core/host/keys/secrets.ts";
import { machineList, machinesOf } from "../../../core/host/records/machines.ts";
import { LIMITS, MiB } from "../../../core/limits.ts";
import type { ArtifactSink } from "../../../core/store/format/artifacts.ts";
import type { Problem } from "../../../core/tree/format/problems.ts";
import { count } from "../../../verify/codec/text.ts";
import { hashOf, type ArtifactKey } from "../../../verify/crypto/hash.ts";
import { shortId, type DomainId } from "../../../verify/objects/names.ts";
import { row, type Row } from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";
import { describeEntries } from "../federation/copy-entries.ts";
import { copyParts, HeldItems, lackingParts, sizeOfParts, type Holding, type Part } from "./parts.ts";
import { rosterOf, standingOf, type Roster } from "./roster.ts";
import { newTo, reportOf, takeStock, type Item, type Stock } from "./stock.ts";

/** What one machine will hold once it has read the medium, and the folders that it needs for that. */
function prospectOf(
  { reports }: Stock,
  id: DomainId,
  folders: SyncFolder[],
): { has: Set<ArtifactKey>; wants: (item: { key: ArtifactKey }) => boolean; needs: SyncFolder[] } {
  const report = reportOf(reports, id);
  const [has, forgot] = [new Set(report.has), new Set(report.forgot)];
  const wants = ({ key }: { key: ArtifactKey }): boolean => !has.has(key) && !forgot.has(key);
  const serves = ({ machines, buildsOn, items }: SyncFolder): boolean =>
    machines.some((one) => one.id === id) && buildsOn.every((key) => has.has(key)) && items.some(wants);
  const needs: SyncFolder[] = [];
  for (let next; (next = folders.find(serves)); needs.push(next))
    for (const { key } of next.items.filter(wants)) has.add(key);
  return { has, wants, needs };
}

/** A folder that a machine since retired can open is written again without it. */
const isFit = (roster: Roster, folder: SyncFolder): boolean =>
  standingOf(roster, folder) === "accepted" &&
  folder.machines.every(({ id, retired }) => retired || !roster.get(id)?.retired);

/** For a `catch`. */
function unlessFull(error: unknown): false {
  if (asAslError(error).code.endsWith(".no-room")) return false;
  throw error;
}

type Known = Pick<SyncFolder, "machines" | "reports">;

export const saySame = (a: Known, b: Known): boolean =>
  hashOf(machineList, a.machines) === hashOf(machineList, b.machines) &&
  hashOf(reportList, a.reports) === hashOf(reportList, b.reports);

type Load = Item & { parts: Part[] };

/** As many as fit. If none does by its size, the first is tried all the same, since it may compress. */
async function loadsFor(
  { progress }: Session,
  stock: Stock,
  medium: Medium,
  due: Item[],
  held: HeldItems,
): Promise<Load[]> {
  const loads: Load[] = [];
  const tooLarge: Load[] = [];
  const loaded = new Map<ArtifactKey, Part["kind"]>();
  const holding = (part: Part): Holding =>
    loaded.get(part.key) === part.kind || held.has(part) ? "whole" : "lacking";
  let bytes = MiB;
  for (const item of due) {
    const parts = (await lackingParts(item.tops, holding, () => stock.data, progress)) ?? [];
    const size = withParityBytes(sizeOfParts([stock.data], parts));
    const fits = await medium.requireRoom(bytes + size).then(() => true, unlessFull);
    (fits ? loads : tooLarge).push({ ...item, parts });
    bytes += fits ? size : 0;
    for (const { key, kind } of fits ? parts : []) loaded.set(key, kind);
  }
  return loads.length > 0 ? loads : tooLarge.slice(0, 1);
}

/** `only` is the one machine to send for, and by default all are. It adds what it did to `facts`, and what it could not to `problems`. */
export async function send(
  session: Session,
  id: DomainId,
  medium: Medium,
  only: DomainId | undefined,
  { facts, problems }: { facts: object; problems: Problem[] },
): Promise<Row[]> {
  const { progress } = session;
  const registry = session.read();
  const domain = registry.domain(id);
  const secrets = await session.keyring.secretsOf(id);
  const stock = await takeStock(session, registry, domain);
  const [machines, reports] = [machinesOf(domain), stock.reports];
  const roster = rosterOf(machines);
  const { opened } = await readSyncFolders(medium, id, secrets.identities);
  const fit = opened.filter((folder) => isFit(roster, folder));
  const others = machines
    .filter((one) => !one.retired && one.id !== id)
    .map((one) => ({ id: one.id, ...prospectOf(stock, one.id, fit) }));

  const targets = others.filter((one) => one.id === (only ?? one.id));
  const isVisible = ({ tops }: Item): boolean => !tops.some(({ key }) => stock.marks.isTombstoned(key));
  const all = [...stock.items.values()];
  const due = all.filter((item) => isVisible(item) && targets.some(({ wants }) => wants(item)));
  const wanting = targets.filter(({ wants }) => due.some(wants));
  const held = new HeldItems(
    stock.data,
    due.length > 0 ? all.filter(({ key }) => wanting.every(({ has }) => has.has(key))) : [],
  );

  const current = due.length === 0 && fit.find((folder) => saySame(folder, { machines, reports }));
  const isSpent = (folder: SyncFolder): boolean =>
    folder !== current &&
    standingOf(roster, folder) !== "unknown" &&
    newTo(stock, folder).length === 0 &&
    !others.some(({ needs }) => needs.includes(folder));
  const spent = medium.remove ? opened.filter(isSpent) : [];
  for (const { name } of spent) await medium.remove?.(name);

  const write = async (items: Load[]): Promise<{ name: string; bytes: number; items: Load[] }> => {
    const fill = async (pack: ArtifactSink): Promise<void> => {
      await copyParts([stock.data], pack, items, progress);
      for (const { store, file } of items)
        if (store && file)
          await pack.put(store.records.readWhole(file, LIMITS.documentBytes), "receipt-file");
    };
    const signer = principalSigner(secrets, domain.dam, "federate");
    const listed = { from: id, machines, reports, items, buildsOn: items[0] ? [...held.reliedOn] : [] };
    return { ...(await writeSyncFolder(medium, listed, signer, fill, progress)), items };
  };
  const loads = await loadsFor(session, stock, medium, due, held);
  // With no room for any item, the others still get the reports.
  const written = current ? undefined : (await write(loads).catch(unlessFull)) || (await write([]));
  const { name, bytes = 0, items = [] } = written ?? {};
  const sent = new Set(items.map(({ key }) => key));
  const left = due.filter(({ key }) => !sent.has(key));
  // If another machine has it, that one passes it on.
  const damaged = stock.damaged.filter(
    (item) =>
      isVisible(item) &&
      targets.some(({ wants }) => wants(item)) &&
      !others.some(({ has }) => has.has(item.key)),
  );
  Object.assign(facts, {
    sent: [...sent],
    sent_bytes: bytes,
    folder: name,
    left: left.length,
    damaged: damaged.map(({ key }) => key),
    removed: spent.length,
  });
  for (const { key } of left) problems.push({ path: shortId(key), problem: "the medium has no room for it" });
  for (const { key } of damaged)
    problems.push({
      path: shortId(key),
      problem: "some of its data is missing here, which `asl audit` shows",
    });
  for (const key of targets[0] ? stock.unread : [])
    problems.push({
      path: shortId(key),
      problem: "this list of an import's files cannot be read here, which `asl audit` shows",
    });
  const what = items[0] ? describeEntries(items) : "this machine's report";
  return [
    row("Wrote", name ? `${what} in ${name}, ${formatSize(bytes)}` : "nothing new"),
    ...(spent[0] ? [row("Removed", `${count(spent.length, "folder")} that no machine needs`)] : []),
    ...(left[0]
      ? [row("No room for", `${count(left.length, "item")}; sync again, or use a larger medium`)]
      : []),
    ...(damaged[0]
      ? [row("Not whole here", `${describeEntries(damaged)}; repair this home, and sync again`)]
      : []),
  ];
}
