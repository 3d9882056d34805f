/** Turns a tar archive, plain or gzip, into the tree of what it holds. */
import { displayName } from "../../codec/display-name.ts";
import type { ParsedMember } from "../../codec/tar-read.ts";
import { LIMITS } from "../../limits.ts";
import type { Progress } from "../../progress.ts";
import type { ArtifactSink } from "../../store/format/artifacts.ts";
import { aclFromText, isAcl, modeWithout } from "../format/acl.ts";
import { storeDraft } from "../format/assemble.ts";
import { attachDetails, type Range } from "../format/documents.ts";
import type { Entry } from "../format/entry.ts";
import type { CapturedTree } from "../format/folder-writer.ts";
import { Patterns } from "../format/glob.ts";
import { isTarget, tooLarge } from "./capture-entry.ts";
import type { CaptureOptions } from "./capture.ts";
import type { Omissions } from "./omissions.ts";
import { draftPath, TarDraft } from "./tar-draft.ts";
import { TarStream } from "./tar-stream.ts";

/** A draft's entries take their names from where they are placed. */
const name = Buffer.alloc(0);

interface TarOptions extends Pick<CaptureOptions, "exclude" | "betweenFiles" | "total"> {
  onEntry?: () => void;
  /** Filled in for a rescue. With it, a member whose ACL stays behind gets a narrower mode. */
  omissions?: Omissions;
}

/**
 * A damaged or unfinished archive gives a tree of all that could be read, with the problem recorded. `label`
 * names the archive in errors, and `total.bytes` is its size as given.
 */
export async function captureTar(
  input: AsyncIterable<Uint8Array>,
  label: string,
  sink: ArtifactSink,
  options: TarOptions,
  progress: Progress,
): Promise<CapturedTree> {
  const { exclude = [], omissions } = options;
  const excludes = exclude.length > 0 ? new Patterns(exclude) : undefined;
  progress.begin("reading", options.total);
  const archive = new TarStream(input, label, progress);
  const draft = new TarDraft(options.onEntry);
  const missingByDetails = new Map<string, Range[]>();
  try {
    for (let parsed; (parsed = await archive.next());) {
      const { kind, path, mode, uid, gid, mtime, xattrs = [] } = parsed.member;
      const { names, renamed } = draftPath(path);
      if (excludes && isExcluded(excludes, names, kind === "folder")) continue;

      const entry = kind === "folder" ? undefined : await readMember(parsed, archive, draft, sink);
      const about = entry ?? (draft.folder(names).about = {} as Pick<Entry, "meta" | "problem" | "details">);
      // A hard link has the mode, owner, time and attributes of the file that it names.
      if (!entry?.link) {
        about.meta = { mode: omissions ? leaveAcls(parsed, omissions) : mode, uid, gid, mtime };
        const size = entry?.kind === "file" ? entry.size : 0;
        const missing =
          size < parsed.member.size ? [{ offset: size, length: parsed.member.size - size }] : [];
        if (missing.length > 0) about.problem ??= { kind: "cut-short" };
        await attachDetails(about, { xattrs, missing }, sink);
        if (about.details && missing.length > 0) missingByDetails.set(about.details, missing);
      }
      if (renamed || (entry && names.length === 0)) about.problem ??= { kind: "renamed" };
      if (!entry) continue;
      draft.add(names, entry);
      progress.add(1, 0);
      await options.betweenFiles?.();
    }
  } finally {
    await archive.close();
  }
  if (omissions && excludes) omissions.unmatched = excludes.unmatched();
  if (archive.problem) draft.top.about.problem = archive.problem;
  return storeDraft(draft.top, sink, progress, missingByDetails);
}

/** Counts the ACLs that a member has only as text, which names users and not their numbers. Gives its mode. */
function leaveAcls({ member: { mode, xattrs = [] }, acls }: ParsedMember, omissions: Omissions): number {
  if (xattrs.some((xattr) => isAcl(xattr.name))) return mode;
  // GNU tar writes the three entries of a plain mode too, for a folder that has only a default ACL.
  const access = aclFromText(acls.access ?? "");
  if (acls.default) omissions.acls++;
  if (access.length <= 3) return mode;
  omissions.acls++;
  return modeWithout(access, mode);
}

function isExcluded(excludes: Patterns, names: string[], isFolder: boolean): boolean {
  let path = "";
  return names.some((next, index) => {
    path += (index > 0 ? "/" : "") + displayName(Buffer.from(next, "latin1"));
    return excludes.matches(path, isFolder || index < names.length - 1);
  });
}

async function readMember(
  parsed: ParsedMember,
  archive: TarStream,
  draft: TarDraft,
  sink: ArtifactSink,
): Promise<Entry> {
  const { kind, size, target = name, major = 0, minor = 0 } = parsed.member;
  switch (kind) {
    case "file": {
      if (size > LIMITS.artifactBytes) return tooLarge(name);
      const stored = await sink.putFrom(archive.contents(parsed), "data", size);
      return { kind, name, key: stored.key, size: stored.size };
    }
    case "symlink":
      return isTarget(target)
        ? { kind, name, target }
        : { kind: "unread", name, problem: { kind: "unreadable" } };
    case "hardlink":
      return (
        draft.linkTarget(draftPath(target).names) ?? {
          kind: "unread",
          name,
          problem: { kind: "unreadable", cause: "ENOENT" },
        }
      );
    case "char":
    case "block":
      return { kind, name, major, minor };
    default:
      return { kind: "fifo", name };
  }
}
