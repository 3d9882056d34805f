/** Publishes, unpublishes, tombstones or lifts. Each is a log record under a signed snapshot, and has no receipt: a receipt would show the key. */
import { keysWithRole } from "../../core/authority/dam.ts";
import { shortId } from "../../core/authority/names.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import type { ArtifactKey } from "../../core/crypto/hash.ts";
import { refused } from "../../core/errors.ts";
import { requireAllowed, requireGranted } from "../../core/host/gate.ts";
import type { LocalDomain } from "../../core/host/registry.ts";
import { heldSigner } from "../../core/host/secrets.ts";
import { absenceError } from "../../core/store/absent-blocks.ts";
import type { IndexEntry } from "../../core/store/domain-store.ts";
import type { MarkType } from "../../core/store/log.ts";
import { act } from "../act.ts";
import { row, type Committed, type Prepared } from "../ceremony.ts";
import type { Session } from "../session.ts";
import { openDomain, requireEntry, type OpenDomain } from "./open-domain.ts";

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

export async function prepareMark(
  session: Session,
  type: MarkType,
  key: ArtifactKey,
  wanted?: string,
): Promise<Prepared> {
  const registry = session.read();
  const domain = registry.domain(wanted);
  if (type === "publish") requireGranted(domain, "publish");
  else requireAllowed(domain, "write");
  const open = await openDomain(session, domain);
  const entry = requireEntry(open, key);
  requireMarkable(open, type, entry);
  if (type === "publish") await requirePublisher(session, domain);

  const { title, state, warning } = WORDING[type];
  const what = entry.tag === "tree" ? "a folder, with all that it holds" : formatSize(entry.size);
  const changed = !open.marks.has(type, key);
  const snapshot = open.store.snapshot.body.number + (changed ? 1 : 0);
  return {
    review: {
      ceremony: type,
      title: `${title} an artifact of ${domain.name}`,
      sections: [{ heading: "Artifact", rows: [row("Key", key), row("It is", what)] }],
      warnings: warning && changed ? [warning] : [],
    },
    selfApproved: !registry.authority,
    async commit(): Promise<Committed> {
      if (changed) {
        await session.keyring.secretsOf(domain.id);
        await act(session, async (doing) => {
          const writer = await doing.writer(domain);
          await writer.mark(type, key);
          await writer.commit();
        });
      }
      const when = changed ? `from snapshot ${snapshot} on` : "already";
      return {
        summary: `${shortId(key)} is ${state} in ${domain.name} ${when}.`,
        rows: [],
        facts: { ceremony: type, key, domain: domain.name, snapshot, changed },
      };
    },
  };
}

function requireMarkable({ store, marks }: OpenDomain, type: MarkType, entry: IndexEntry): void {
  const { key, tag, source, slices } = entry;
  // Hiding or freeing one of these would break the tree or the record that it is a part of.
  if (tag !== "data" && tag !== "tree")
    throw refused("artifact.not-data", `artifact ${key} is a ${tag}, and only files and trees take marks`);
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

async function requirePublisher(session: Session, domain: LocalDomain): Promise<void> {
  const { allowedRoles } = domain.policy().publication;
  const { principals } = await session.keyring.secretsOf(domain.id);
  if (allowedRoles.some((role) => heldSigner(principals, keysWithRole(domain.dam, role)))) return;
  throw refused(
    "policy.publication-role",
    `the policy of ${domain.name} lets only these roles publish: ${allowedRoles.join(", ") || "none"}`,
  );
}
