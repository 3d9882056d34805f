/** Rescue, restore and audit beside restic, borg and tar. */
import { join } from "node:path";
import { GiB } from "../core/limits.ts";
import { printTable, rounds, showMiB, showTime, type Bench, type Part, type Sample } from "./bench.ts";
import { randomFiles, realSmallFiles, sizeOfFolder } from "./inputs.ts";

interface Targets {
  rescue: number;
  storedSize?: number;
}

function compare(bench: Bench, title: string, source: string, targets: Targets): void {
  const restic = ["restic", "--quiet", "--repo", "restic"];
  const stored = { asl: 0, restic: 0, borg: 0 };
  let restoredRightly = false;
  // Reading the source once puts it in the page cache, for whoever goes first as for the others.
  bench.run("sh", "-c", 'tar cf - -C "$0" . | wc -c', source);

  const got = rounds(bench.runs, () => {
    bench.clear();
    const asl = bench.newHost("asl");
    bench.run(...restic, "init");
    bench.run("borg", "init", "--encryption", "repokey", "borg");

    const rescue = bench.time(...asl, "rescue", source, "--receipt", "receipt.per");
    const resticBackup = bench.time(...restic, "backup", source);
    const borg = bench.time("borg", "create", "borg::one", source);
    const tar = bench.time("sh", "-c", 'tar cf floor.tar -C "$0" . && sync floor.tar', source);
    for (const name of ["asl", "restic", "borg"] as const)
      stored[name] = sizeOfFolder(join(bench.work, name));
    bench.clear("borg", "floor.tar");

    const audit = bench.time(...asl, "audit");
    const resticCheck = bench.time(...restic, "check", "--read-data");
    const restore = bench.time(...asl, "restore", "receipt.per", "asl-out");
    const resticRestore = bench.time(...restic, "restore", "latest", "--target", "restic-out");
    // restic leaves what it restored in the cache, and asl does not return until all is on the disk.
    const start = performance.now();
    bench.run("sync", "-f", ".");
    const seconds = resticRestore.seconds + (performance.now() - start) / 1000;
    if (!restoredRightly) bench.run("diff", "-r", source, "asl-out");
    restoredRightly = true;
    const resticSynced = { ...resticRestore, seconds };
    return { rescue, resticBackup, borg, tar, audit, resticCheck, restore, resticRestore, resticSynced };
  });

  const line = (work: string, ours: Sample, peer: string, theirs: Sample, least?: number): string[] => {
    const ratio = theirs.seconds / ours.seconds;
    const verdict = least
      ? bench.judge(`${title}, ${work} beside ${peer}`, ratio, { least })
      : `${ratio.toFixed(2)}x`;
    return [work, showTime(ours), peer, showTime(theirs), verdict, least ? `${least}x` : ""];
  };
  printTable(
    `${title} (${showMiB(sizeOfFolder(source))})`,
    ["Work", "asl", "Peer", "Peer's time", "asl's speed", "Target"],
    [
      line("rescue", got.rescue, "restic backup", got.resticBackup, targets.rescue),
      line("rescue", got.rescue, "borg create", got.borg, 1),
      line("rescue", got.rescue, "tar and fsync", got.tar),
      line("restore", got.restore, "restic restore and sync", got.resticSynced, 1.2),
      line("restore", got.restore, "restic restore, unsynced", got.resticRestore),
      line("audit", got.audit, "restic check --read-data", got.resticCheck, 1.2),
    ],
  );
  const peaks = (["rescue", "restore", "audit"] as const).map((work) =>
    bench.judgeMemory(`${title}, ${work}`, got[work]),
  );
  const theirPeaks = [got.resticBackup, got.resticRestore, got.resticCheck].map(({ memory }) =>
    showMiB(memory),
  );
  const size = bench.judge(`${title}, size`, stored.asl / stored.restic, {
    most: targets.storedSize ?? Infinity,
  });
  printTable(
    `${title}: size and peak memory`,
    ["", "Stored", "Rescue", "Restore", "Audit"],
    [
      ["asl", `${showMiB(stored.asl)} (${size} restic's)`, ...peaks],
      ["restic", showMiB(stored.restic), ...theirPeaks],
      ["borg", showMiB(stored.borg), showMiB(got.borg.memory), "", ""],
    ],
  );
}

export const fourFiles: Part = async (bench) =>
  compare(bench, "Random data in 4 files", await randomFiles(bench, 4, 2 * GiB), { rescue: 2 });

export const oneFile: Part = async (bench) =>
  compare(bench, "Random data in 1 file", await randomFiles(bench, 1, 2 * GiB), { rescue: 2 });

export const smallFiles: Part = async (bench) =>
  compare(bench, "55,000 real small files", await realSmallFiles(bench), { rescue: 1.5, storedSize: 1.25 });
