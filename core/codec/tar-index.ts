/** Finds the members of a tar archive that can be read at any position. */
import { inFile, invalid, type AslError } from "../../verify/errors.ts";
import { LIMITS } from "../limits.ts";
import { displayName } from "./display-name.ts";
import { isTarHeader, isZeroBlock } from "./tar-fields.ts";
import { paddingAfter, TAR_BLOCK, type TarMember } from "./tar-member.ts";
import { parseMember } from "./tar-read.ts";
import type { Extent } from "./tar-sparse.ts";

export type { TarMember } from "./tar-member.ts";

export interface TarIndex {
  /** In the archive's order. `offset` is where a member's `size` bytes begin, or those of its `extents`. */
  members: (TarMember & { offset: number; extents?: Extent[] })[];
  /** Where the end-of-archive blocks begin, or would. */
  end: number;
}

type ReadAt = (buffer: Uint8Array, position: number) => number;

/** About what one takes in memory. */
const EXTENT_BYTES = 48;

const cutShort = (): AslError => invalid("tar.cut-short", "the archive is cut short", "copy it again");

/** Paths are not judged here. Without `holes`, a sparse member is refused, because its bytes do not lie in one run. */
export function indexTar(readAt: ReadAt, file: string, { holes = false } = {}): TarIndex {
  return inFile(file, () => readIndex(readAt, holes));
}

function readIndex(readAt: ReadAt, holes: boolean): TarIndex {
  const members: TarIndex["members"] = [];
  const globals = new Map<string, string>();
  const header = Buffer.alloc(TAR_BLOCK);
  let position = 0;
  let extensionBytes = 0;
  const take = (length: number): Buffer => {
    const bytes = Buffer.alloc(length);
    if (readAt(bytes, position) < length) throw cutShort();
    position += length;
    return bytes;
  };

  for (let count = 0; ; count++) {
    const end = position;
    const found = readAt(header, position);
    if (found === 0 && position > 0 && readAt(header, position - 1) === 0) throw cutShort();
    if (found === 0 || (found === TAR_BLOCK && isZeroBlock(header))) return { members, end };
    if (found < TAR_BLOCK) throw cutShort();
    if (position === 0 && !isTarHeader(header))
      throw invalid("tar.bad-header", "this is not a tar archive, or its first header is damaged");
    position += TAR_BLOCK;

    const parse = parseMember(header, globals);
    let step = parse.next();
    while (!step.done) step = parse.next(take(step.value));
    if (step.value) {
      const { member, stored, sparse } = step.value;
      if (sparse && !holes) {
        const hint = "make the archive again without --sparse";
        throw invalid("tar.unsupported", `${displayName(member.path)} is stored as a sparse file`, hint);
      }
      members.push(Object.assign(member, { offset: position }, sparse && { extents: sparse.extents }));
      extensionBytes += EXTENT_BYTES * (sparse?.extents.length ?? 0);
      extensionBytes += member.path.length + (member.target?.length ?? 0);
      for (const { name, value } of member.xattrs ?? [])
        extensionBytes += TAR_BLOCK + name.length + value.length;
      position += stored + paddingAfter(stored);
      if (!Number.isSafeInteger(position)) throw cutShort();
    }
    if (count >= LIMITS.tarMembers || extensionBytes > LIMITS.tarIndexBytes) {
      throw invalid("tar.too-large", "the archive has too many members");
    }
  }
}
