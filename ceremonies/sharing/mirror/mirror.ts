/** Copies a domain's stored files to a medium, or follows one that this home has no keys of. Neither signs anything. */
import { dirname, join } from "node:path";
import type { Medium } from "../../../bundles/media/medium.ts";
import { namesOn } from "../../../bundles/media/open-medium.ts";
import { withParityBytes } from "../../../bundles/media/parity.ts";
import { requireFree } from "../../../bundles/media/room.ts";
import { mirrorNames, mirrorsOn, writeMirror, type StoredFiles } from "../../../bundles/mirror.ts";
import { wordsOfChain } from "../../../core/authority/later-chain.ts";
import { ENCRYPTED } from "../../../core/authority/own-domains.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { homeChanged } from "../../../core/host/keys/domain-writer.ts";
import { MiB } from "../../../core/limits.ts";
import { exists, makeFolder, removeTree, sizeIfThere, syncFolder } from "../../../core/store/disk/disk.ts";
import { takeLock } from "../../../core/store/disk/lock.ts";
import { parityPath } from "../../../core/store/disk/parity-file.ts";
import { signedCommit } from "../../../core/store/domain/snapshot-file.ts";
import { readableOr } from "../../../core/store/format/findings.ts";
import { snapshotPath } from "../../../core/store/format/layout.ts";
import { count } from "../../../verify/codec/text.ts";
import { invalid, refused, usage } from "../../../verify/errors.ts";
import { isNamed, shortId, type DomainId } from "../../../verify/objects/names.ts";
import { reviewOf, row, type Committed, type Prepared, type Row } from "../../frame/ceremony.ts";
import type { Session } from "../../frame/session.ts";
import { checkHistory, commitIn, filesIn, soundFile, type History } from "./history.ts";
import { historyOf, keepFile, listedMirror, mirrorOf, mirrorsIn, writeHead } from "./kept.ts";

export interface MirrorOptions {
  medium: Medium;
  domain?: string;
  /** Leave out what a mirror has at this snapshot. */
  since?: number;
  /** Write a mirror of this home to the medium. */
  serve?: boolean;
  /** Only take from the medium, whatever else it holds. */
  follow?: boolean;
}

async function onMedium<T>(
  medium: Medium,
  use: (found: Map<DomainId, StoredFiles>) => T | Promise<T>,
): Promise<T> {
  const isBlank = mirrorNames(await namesOn(medium)).length === 0;
  return isBlank ? use(new Map()) : medium.read((contents) => use(mirrorsOn(contents)));
}

const snapshotsIn = ({ paths }: StoredFiles): number[] =>
  [...paths].flatMap((path) => /(\d+)\.snap$/.exec(path)?.slice(1).map(Number) ?? []).sort((a, b) => a - b);

const historyRows = ({ chain, dam, number, evicted }: History, before = number): Row[] => [
  row("Domain", `${dam.name} (${dam.domain})`),
  row("Fingerprint words", wordsOfChain(chain)),
  row("Snapshot", before > 0 && before < number ? `${before} -> ${number}` : number),
  ...(evicted[0] ? [row("Leaves out", `${count(evicted.length, "block")} evicted to a courtesy host`)] : []),
];

/** Where `ours` has a snapshot, the medium may not have another. */
function requireNoFork(id: DomainId, ours: StoredFiles, last: number, offered: StoredFiles): void {
  for (const number of snapshotsIn(offered).filter((one) => one <= last)) {
    const path = snapshotPath(number);
    const known = readableOr(() => commitIn(id, [ours], number).hash);
    for (const bytes of known ? offered.versions(path) : []) {
      const hash = signedCommit(bytes, id, number)?.hash;
      if (hash === known) break;
      if (hash) throw forked(offered.shown(path), number);
    }
  }
}

const forked = (file: string, number: number): Error =>
  invalid(
    "mirror.fork",
    `${file} is of another history than the snapshot ${number} that is here`,
    "the domain's home was copied, or recovered from an old backup; keep the two apart, on other media and in other homes",
  );

/** A domain of this home goes to the medium, and a foreign one comes from it. */
export async function prepareMirror(session: Session, options: MirrorOptions): Promise<Prepared> {
  const { medium, domain: wanted } = options;
  const { home, progress } = session;
  const registry = session.read();
  const one = <T extends { id: DomainId; name: string }>(all: T[]): T | undefined => {
    const [only, another] = all.filter((domain) => wanted === undefined || isNamed(domain, wanted));
    if (!another) return only;
    const hint = `give --domain with one of: ${all.map(({ id }) => shortId(id)).join(", ")}`;
    throw usage("domain.ambiguous", "more than one mirrored domain could be meant", hint);
  };
  if (options.serve) {
    const mirror = one(mirrorsIn(home));
    if (!mirror)
      throw refused("mirror.not-kept", `${home.path} keeps no such mirror`, "`asl mirror` lists them");
    const files = filesIn(mirror.folder);
    const kept = await historyOf(mirror, [files], progress);
    // What it took before an eviction may be the last copy.
    for (const path of kept.evicted) if (files.paths.has(path)) kept.needs.set(path, kept.number);
    const evicted = kept.evicted.filter((path) => !kept.needs.has(path));
    return prepareWriting(session, options, mirror.folder, { ...kept, evicted });
  }
  const offered = await onMedium(medium, (found) => [...found.keys()]);
  const isOwn = (id: DomainId): boolean => registry.domains.some((domain) => domain.id === id);
  const isForOwn =
    wanted === undefined ? offered.some(isOwn) : registry.domains.some((own) => isNamed(own, wanted));
  const others = offered
    .filter((id) => !isOwn(id))
    .map((id) => ({ id, name: mirrorOf(home, id)?.name ?? id }));
  const foreign = isForOwn && !options.follow ? undefined : one(others);
  if (foreign) return prepareFollowing(session, medium, foreign.id);
  if (options.follow || registry.state === "virgin")
    throw invalid(
      "mirror.absent",
      `${medium.label} holds no mirror of ${wanted ? `"${wanted}"` : "another home's domain"}`,
      "run `asl mirror MEDIUM` first in the home that has the domain",
    );
  const domain = registry.domain(wanted);
  if (!domain.dam.invariants.includes(ENCRYPTED))
    throw refused(
      "domain.not-encrypted",
      `${domain.name} keeps its data in the clear, so a mirror could read it`,
    );
  const { folder, snapshot } = domain.store();
  const history = await checkHistory(domain.id, [filesIn(folder)], snapshot.body.number, progress);
  const writing = await prepareWriting(session, options, folder, history);
  return { ...writing, selfApproved: !registry.authority };
}

async function prepareWriting(
  { progress }: Session,
  { medium, since = 0, serve }: MirrorOptions,
  folder: string,
  history: History,
): Promise<Prepared> {
  const { dam, number, needs } = history;
  const id = dam.domain;
  if (since > number)
    throw usage("snapshot.not-found", `there is no snapshot ${since}; ${dam.name} has 1 to ${number}`);
  const own = filesIn(folder);
  const unsoundIn = async (files: StoredFiles, some: string[]): Promise<string[]> => {
    const isSound = await progress.each(
      "Checking",
      some,
      (path) => !!readableOr(() => soundFile(id, [files], path)),
    );
    return some.filter((_, at) => !isSound[at]);
  };
  const lacking = await onMedium(medium, async (found) => {
    const there = found.get(id);
    if (there) requireNoFork(id, own, number, there);
    const due = [...needs].flatMap(([path, first]) => (first > since ? [path] : []));
    // What the medium has already is read, so that a damaged file is written again.
    return there ? unsoundIn(there, due) : due;
  });
  // A mirror that has lost one file may have the last copy of another.
  const lost = new Set(serve ? await unsoundIn(own, lacking) : []);
  const paths = lacking.filter((path) => !lost.has(path));
  const problems = [...lost].map((path) => ({ path: own.shown(path), problem: "it is missing or damaged" }));
  const size = paths.reduce((sum, path) => sum + sizeIfThere(join(folder, path)), 0);
  await medium.requireRoom(withParityBytes(size));
  const rows = [
    ...historyRows(history),
    row("Carries", `${count(paths.length, "file")}, ${formatSize(size)}`),
  ];
  const section = { heading: "Its data stays encrypted. Its records and receipts can be read", rows };
  const facts = { ceremony: "mirror", id, name: dam.name, snapshot: number, files: paths.length };
  return {
    review: reviewOf("mirror", `Copy ${dam.name} to ${medium.label}, without its keys`, section),
    selfApproved: true,
    async commit(): Promise<Committed> {
      const what = lost.size > 0 ? "that this mirror has whole" : `of ${dam.name}`;
      if (paths.length === 0)
        return { summary: `${medium.label} lacks nothing ${what}.`, rows, facts, problems };
      const read = (path: string): Buffer => soundFile(id, [own], path);
      const { name, bytes } = await writeMirror(medium, id, paths, read, progress);
      const summary = `${name} is on ${medium.label}, written and read back: ${formatSize(bytes)}.`;
      return { summary, rows, facts: { ...facts, folder: name, bytes }, problems };
    },
  };
}

async function prepareFollowing(session: Session, medium: Medium, id: DomainId): Promise<Prepared> {
  const { home, progress } = session;
  const [mirror, folder] = [mirrorOf(home, id), home.mirrorFolder(id)];
  const had = mirror?.number ?? 0;
  const kept = filesIn(folder);
  /** Snapshots beyond the head are what a stopped run left, perhaps of another history. */
  const isKept = (path: string): boolean => !path.endsWith(".snap") || path <= snapshotPath(had);
  const own: StoredFiles = { ...kept, versions: (path) => (isKept(path) ? kept.versions(path) : []) };
  const withSources = <T>(use: (sources: [StoredFiles, StoredFiles]) => Promise<T>): Promise<T> =>
    onMedium(medium, (found) => use([own, found.get(id) ?? own]));

  const { history, paths, size } = await withSources(async (sources) => {
    const [, offered] = sources;
    requireNoFork(id, own, had, offered);
    const later = snapshotsIn(offered).filter((number) => number > had);
    if (later[0] && later[0] > had + 1)
      throw refused(
        "mirror.gap",
        `${medium.label} begins at snapshot ${later[0]}, and this mirror has ${had > 0 ? `only ${had}` : "none"}`,
        `where the domain is, run \`asl mirror MEDIUM${had > 0 ? ` --since ${had}` : ""}\``,
      );
    if (mirror && later[0] && commitIn(id, sources, later[0]).snapshot.body.previous !== mirror.hash)
      throw forked(offered.shown(snapshotPath(later[0])), had);
    const checked = await checkHistory(id, sources, later.at(-1) ?? Math.max(had, 1), progress);
    const isNew = (path: string): boolean =>
      !isKept(path) ||
      ![path, parityPath(path)].every((file) => exists(join(folder, file))) ||
      (offered.paths.has(path) && !readableOr(() => soundFile(id, [own], path)));
    const wanted = [...checked.needs.keys()].filter(isNew);
    const sizes = await progress.each("Checking", wanted, (path) => soundFile(id, sources, path).length);
    return { history: checked, paths: wanted, size: sizes.reduce((sum, one) => sum + one, 0) };
  });
  const reached = listedMirror(home, id)?.number ?? 0;
  if (history.number < reached)
    throw invalid(
      "mirror.missing-file",
      `${folder} has lost its record of snapshot ${reached}, and ${medium.label} has only ${history.number}`,
      "run `asl audit --repair`, or bring a newer medium",
    );
  requireFree(home.path, withParityBytes(size) + MiB, home.path);
  const doomed = history.destroyed
    .flatMap((path) => [path, parityPath(path)].map((file) => join(folder, file)))
    .filter(exists);

  const { name } = history.dam;
  const rows = [
    ...historyRows(history, had),
    row("Takes", `${count(paths.length, "file")}, ${formatSize(size)}`),
  ];
  const section = { heading: "Mirror, which this home can neither read nor advance", rows };
  const facts = { ceremony: "mirror", id, name, snapshot: history.number, files: paths.length };
  return {
    review: reviewOf("mirror", `Keep a mirror of ${name}`, section, [
      !mirror && "Compare the fingerprint words with those that the domain's owner reads out to you.",
      doomed.length > 0 &&
        `${name} has forgotten, freed or re-encrypted data. The old files are deleted here too.`,
      !history.listsBlocks && `Release 0.1.0 made the last snapshot, so a missing block would not show.`,
    ]),
    selfApproved: mirror !== undefined && doomed.length === 0,
    async commit(): Promise<Committed> {
      if (paths.length + doomed.length === 0 && listedMirror(home, id)?.hash === history.hash)
        return { summary: `The mirror of ${name} has all that ${medium.label} holds.`, rows, facts };
      makeFolder(home.path);
      const lock = takeLock(home.path);
      try {
        if (mirrorOf(home, id)?.hash !== mirror?.hash) throw homeChanged();
        await withSources((sources) =>
          progress.each("Copying", paths, (path) => keepFile(folder, path, soundFile(id, sources, path))),
        );
        // The medium was read twice, and only what is on this disk counts.
        const { hash } = await checkHistory(id, [filesIn(folder)], history.number, progress);
        if (hash !== history.hash) throw forked(medium.label, history.number);
        writeHead(home, { id, name, number: history.number, hash });
        for (const file of doomed) removeTree(file);
        for (const parent of new Set(doomed.map((file) => dirname(file)))) syncFolder(parent);
      } finally {
        lock.release();
      }
      return { summary: `The mirror of ${name} is at snapshot ${history.number}.`, rows, facts };
    },
  };
}
