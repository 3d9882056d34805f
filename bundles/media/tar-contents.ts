/** What a .tar file holds, as a medium's contents. Its members are read in place and never unpacked. */
import { indexTar } from "../../core/codec/tar-index.ts";
import type { Extent } from "../../core/codec/tar-sparse.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { hashFile } from "../../core/store/format/container.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { AslError, invalid } from "../../verify/errors.ts";
import { folded } from "../../verify/folder.ts";
import { layoutOf, mostExpanded, slice, type Archive, type Member } from "./archive-layout.ts";
import type { Contents, MediumFile } from "./medium.ts";

/** The web page's download, also as a browser renames it: `asl-request-1f2e3d4c (1).tar`. */
const REQUEST_ARCHIVE = /^asl-request.*\.tar$/i;

const severalRequests = (one: string, other: string): AslError =>
  invalid(
    "medium.several-requests",
    `the medium holds more than one request: ${one} and ${other}`,
    "leave only one of them on it",
  );

/** The hash of the request's signature file, which tells one request from another. */
function signatureIn(contents: Contents): ArtifactKey | undefined {
  const files = contents.names
    .filter((top) => folded(top) === "request")
    .flatMap((top) => contents.files(top));
  const signature = files.find(({ path }) => folded(path) === "request.sig");
  return signature && hashFile(signature.open());
}

/**
 * A medium with no REQUEST folder may hold the web page's archive, whose bundles then count as the medium's own.
 * `open` gives a file at the top of the medium, which needs no closing.
 */
export function withRequestArchive(contents: Contents, open: (name: string) => ReadableFile): Contents {
  const own = new Set(contents.names.map(folded));
  const [name, another] = contents.names.filter((one) => REQUEST_ARCHIVE.test(one)).sort();
  if (name === undefined) return contents;
  let archive: Archive | undefined;
  const read = (): Archive => {
    if (another !== undefined) throw severalRequests(name, another);
    const file = open(name);
    return (archive ??= archiveOf(file, name, mostExpanded(file.size)));
  };
  if (own.has("request")) {
    // The folder may be that archive, unpacked. Any other request would be passed over unnoticed.
    const files = (top: string): MediumFile[] => {
      const isOther = folded(top) === "request" && signatureIn(contents) !== signatureIn(read());
      if (isOther) throw severalRequests(top, name);
      return contents.files(top);
    };
    return { ...contents, files };
  }
  // An archive that cannot be read fails those who ask for the request, and nobody else.
  const added = (readableOr(read)?.names ?? ["REQUEST"]).filter((one) => !own.has(folded(one)));
  return {
    names: [...contents.names, ...added],
    files: (top) => (added.includes(top) ? read() : contents).files(top),
  };
}

/** By default, holes and hard links may not make a bundle larger than the archive, whose size a gateway has counted. */
export function archiveOf(file: ReadableFile, label: string, most = file.size): Archive & { end: number } {
  const { members, end } = indexTar((buffer, position) => file.readAt(buffer, position), label, {
    holes: true,
  });
  const earlier = new Map<string | undefined, Member>();
  const resolved = members.map(({ path, kind, size, offset, extents, target }): Member => {
    const open = (): ReadableFile =>
      extents ? withHoles(file, offset, size, extents) : slice(file, offset, size);
    const linked = kind === "hardlink" ? earlier.get(target?.toString("latin1")) : undefined;
    const member = { kind, size, open, ...linked, path };
    earlier.set(path.toString("latin1"), member);
    return member;
  });
  return { ...layoutOf(resolved, label, most), end };
}

/** The bytes of the extents follow one another in `file`, from `start` on. */
function withHoles(file: ReadableFile, start: number, size: number, extents: Extent[]): ReadableFile {
  let [next, stored, reached] = [0, start, 0];
  const readAt = (buffer: Uint8Array, position: number): number => {
    buffer.fill(0);
    // Reads mostly go forward, so each starts at the extent where the last one ended.
    if (position < reached) [next, stored] = [0, start];
    reached = position + buffer.length;
    for (let extent; (extent = extents[next]) && extent.offset < reached; next++) {
      const { offset, length } = extent;
      const [from, to] = [Math.max(offset, position), Math.min(offset + length, reached)];
      if (from < to) file.readAt(buffer.subarray(from - position, to - position), stored + from - offset);
      if (offset + length > reached) break;
      stored += length;
    }
    return buffer.length;
  };
  return slice({ readAt }, 0, size);
}
