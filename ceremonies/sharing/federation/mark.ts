/** Publishes, unpublishes, tombstones or lifts. Each is a log record under a signed snapshot, and has no receipt: a receipt would show the key. */
import { formatSize } from "../../../core/codec/quantities.ts";
import { asAslError } from "../../../core/errors.ts";
import type { DomainWriter } from "../../../core/host/keys/domain-writer.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { requireAllowed, requireGranted } from "../../../core/host/requests/gate.ts";
import { absenceError } from "../../../core/store/domain/absent-blocks.ts";
import type { IndexEntry } from "../../../core/store/domain/domain-store.ts";
import type { MarkType } from "../../../core/store/format/log.ts";
import { keysInTree } from "../../../core/tree/format/named-keys.ts";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { refused } from "../../../verify/errors.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { reviewOf, row, type Committed, type Prepared } from "../../frame/ceremony.ts";
import { openDomain, requireEntry, type OpenDomain } from "../../frame/open-domain.ts";
import { requirePolicyRole } from "../../frame/policy-role.ts";
import type { Session } from "../../frame/session.ts";
import { updateDomain } from "../../frame/update-home.ts";

const WORDING: Record<MarkType, { title: string; state: string; warning?: string }> = {
  publish: { title: "Publish", state: "published" },
  unpublish: {
    title: "Unpublish",
    state: "not published",
    warning: "Those who imported it keep their copies.",
  },
  tombstone: { title: "Tombstone", state: "tombstoned", warning: "`asl gc` may later delete it for good." },
  lift: { title: "Lift the tombstone on", state: "not tombstoned" },
};

export async function requireMayPublish(session: Session, domain: LocalDomain): Promise<void> {
  requireGranted(domain, "publish");
  await requirePolicyRole(session, domain, "publication");
}

export async function prepareMark(
  session: Session,
  type: MarkType,
  key: ArtifactKey,
  wanted?: string,
): Promise<Prepared> {
  const registry = session.read();
  const domain = registry.domain(wanted);
  if (type === "publish") await requireMayPublish(session, domain);
  else requireAllowed(domain, "write");
  const open = await openDomain(session, domain);
  // One that the index has lost would otherwise stop every export.
  const isLost = type === "unpublish" && open.marks.has("publish", key) && !open.data.find(key);
  const entry = isLost ? undefined : requireEntry(open, key);
  if (entry) requireMarkable(open, type, entry);

  const { title, state, warning } = WORDING[type];
  const what = !entry
    ? "lost"
    : entry.tag === "tree"
      ? "a folder, with all that it holds"
      : formatSize(entry.size);
  const changed = !open.marks.has(type, key);
  const snapshot = open.store.snapshot.body.number + (changed ? 1 : 0);
  const section = { heading: "Artifact", rows: [row("Key", key), row("It is", what)] };
  const warnings = [changed && warning, ...stillLeaving(open, type, key)];
  return {
    review: reviewOf(type, `${title} an artifact of ${domain.name}`, section, warnings),
    selfApproved: !registry.authority,
    async commit(): Promise<Committed> {
      if (changed) {
        const useReserve = type === "tombstone" || type === "unpublish";
        const mark = async (writer: DomainWriter): Promise<void> => {
          await writer.mark(type, key);
          await writer.commit();
        };
        await updateDomain(session, domain, mark, { useReserve });
      }
      const when = changed ? `from snapshot ${snapshot} on` : "already";
      return {
        summary: `${shortId(key)} is ${state} in ${domain.name} ${when}.`,
        facts: { ceremony: type, key, domain: domain.name, snapshot, changed },
      };
    },
  };
}

function requireMarkable({ store, marks }: OpenDomain, type: MarkType, entry: IndexEntry): void {
  const { key, source, slices } = entry;
  if (type === "publish") {
    marks.requireVisible(key);
    if (source)
      throw refused(
        "artifact.imported",
        `artifact ${key} was imported from ${shortId(source)}, and imports are read-only`,
        "`asl migrate` makes a copy that is another domain's own",
      );
  }
  if (type !== "lift") return;
  const absent = store.absentBlocks();
  const freed = slices.find(({ block }) => absent.get(block) === "freed");
  if (freed) throw absenceError("freed", freed.block);
}

/** Says so where an artifact will be exported although the command does not suggest it. */
function stillLeaving({ data, marks }: OpenDomain, type: MarkType, key: ArtifactKey): string[] {
  if (type === "lift" && marks.isTombstoned(key) && marks.has("publish", key))
    return ["It is still marked as published, so exports will carry it again."];
  if (type !== "unpublish") return [];
  return [...marks.all().keys()]
    .filter((other) => other !== key && marks.isPublished(other) && data.find(other)?.tag === "tree")
    .flatMap((tree) => {
      try {
        for (const named of keysInTree(data, tree))
          if (named === key) return [`The published tree ${tree} holds it, so exports still carry it.`];
        return [];
      } catch (error) {
        // A tree that cannot be read must not keep anybody from unpublishing.
        return [`The published tree ${tree} may hold it: ${asAslError(error).message}.`];
      }
    });
}
