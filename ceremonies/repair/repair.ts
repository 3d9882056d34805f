/** Mends what an audit finds, from what the home still holds and from a copy. It deletes nothing. */
import { join } from "node:path";
import { absentFiles } from "../../core/host/absent-data.ts";
import { asAslError } from "../../core/errors.ts";
import { refreshViews } from "../../core/host/views.ts";
import { DomainStore } from "../../core/store/domain-store.ts";
import { readableOr } from "../../core/store/findings.ts";
import { LOG_FILE } from "../../core/store/layout.ts";
import { takeLock } from "../../core/store/lock.ts";
import { replacedSegments } from "../../core/store/replaced-segments.ts";
import { domainShelf } from "../../core/store/shelf.ts";
import { auditHome, type Audit } from "../audit.ts";
import type { Session } from "../session.ts";
import { mendArtifacts } from "./artifacts.ts";
import { NO_COPIES, type Copies } from "./copies.ts";
import { mendFile, type Mend } from "./files.ts";

export interface Repair extends Audit {
  repairs: Mend[];
}

/** Files whose absence is on record, and so is no finding, but which a backup may yet bring back. */
function knownAbsent(session: Session): string[] {
  const registry = readableOr(() => session.read());
  if (!registry) return [];
  const segments = registry.domains.flatMap((domain) => {
    const pathsIn = ({ folder, snapshot, records }: DomainStore): string[] =>
      replacedSegments(snapshot.body, records).map((id) => domainShelf(folder).name("segment", id));
    return readableOr(() => pathsIn(domain.store())) ?? [];
  });
  return [...(readableOr(() => absentFiles(registry)) ?? []), ...segments];
}

async function mendDomains(session: Session, { findings }: Audit, copies: Copies): Promise<Mend[]> {
  const { home, keyring, progress } = session;
  const mends: Mend[] = [];
  if (findings.some(({ file }) => file === home.operatorVault)) return mends;
  for (const id of home.domainIds().filter((one) => DomainStore.exists(home.domainFolder(one)))) {
    const folder = home.domainFolder(id);
    const suspects = findings.map(({ file }) => file).filter((file) => file.startsWith(folder));
    try {
      mends.push(
        ...(await mendArtifacts({ home, secrets: await keyring.secretsOf(id), suspects, copies, progress })),
      );
    } catch (error) {
      // Damage that keeps a domain from taking a commit stays among the findings, and the others go on.
      if (asAslError(error).kind !== "invalid" && asAslError(error).code !== "artifact.not-found")
        throw error;
    }
  }
  return mends;
}

/** Gives the audit of the home as it is afterwards. With `locked`, only whole files are put back. */
export async function repairHome(
  session: Session,
  copies: Copies = NO_COPIES,
  { locked = false } = {},
): Promise<Repair> {
  const { home, progress } = session;
  // A folder that is no home is refused here, before a lock would make it.
  if (readableOr(() => session.read().state) === "virgin") session.read().signers();
  const lock = takeLock(home.path);
  try {
    const repairs: Mend[] = [];
    // Tried whatever the audit says, since a domain that has lost its only snapshot is not audited at all.
    const logs = home.domainIds().map((id) => join(home.domainFolder(id), LOG_FILE));
    let audit = await auditHome(session, { locked });
    // One mended file can show the damage that it hid, as a segment does that names a lost block.
    for (let known = -1; known < repairs.length;) {
      known = repairs.length;
      for (const file of [
        // A vault that opens is sound, and an older one would lack more keys still.
        ...audit.findings.filter(({ code }) => code !== "vault.missing-keys").map((finding) => finding.file),
        ...logs,
        ...knownAbsent(session),
      ]) {
        const mend = repairs.some((done) => done.file === file) ? undefined : mendFile(home, file, copies);
        if (mend) repairs.push(mend);
        await progress.breathe();
      }
      if (repairs.length > known) audit = await auditHome(session, { locked });
    }

    const stored = locked ? [] : await mendDomains(session, audit, copies);
    if (stored.length > 0) audit = await auditHome(session);
    let views: string[] = [];
    try {
      views = refreshViews(session.read());
    } catch (error) {
      if (asAslError(error).kind !== "invalid") throw error;
    }
    return {
      ...audit,
      repairs: [...repairs, ...stored, ...views.map((file) => ({ file, action: "written again" }))],
    };
  } finally {
    lock.release();
  }
}
