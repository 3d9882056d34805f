/** Packs artifacts as `PackWriter` does, and hands over each file as it is made, since a browser has no place to stage them. */
import { NewBlock } from "../../core/store/blocks/block-pipeline.ts";
import { idOf } from "../../core/store/blocks/large-artifact.ts";
import { fillFrom, Packer, type Packed } from "../../core/store/blocks/packer.ts";
import type { ArtifactRef, ArtifactSink, Fill, TypeTag } from "../../core/store/format/artifacts.ts";
import { BLOCK_ROOM, blockFrames, encodeContents } from "../../core/store/format/block.ts";
import { encodeContainer, type WrittenFile } from "../../core/store/format/container.ts";
import type { CodedFrame } from "../../core/store/format/frame-codec.ts";
import { encodeEntry } from "../../core/store/format/index-entry.ts";
import { packPath, type FileKind } from "../../core/store/format/layout.ts";
import { segmentFrames } from "../../core/store/format/segment.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { Batch } from "./batch.ts";

export interface PackFiles {
  add(path: string, bytes: ArrayBuffer, hash: ArtifactKey): Promise<void>;
  remove(path: string): Promise<void>;
}

const ORIGIN = { compartment: "data", since: 0, source: undefined } as const;

export class PackStream implements ArtifactSink {
  readonly #key: Buffer;
  readonly #files: PackFiles;
  readonly #packer: Packer;
  readonly #packed = new Map<ArtifactKey, Packed>();

  constructor(key: Buffer, files: PackFiles) {
    this.#key = key;
    this.#files = files;
    const spare: Uint8Array[] = [];
    const memory = {
      newBlock: () => new NewBlock(spare.pop() ?? new Uint8Array(BLOCK_ROOM)),
      recycle: (block: NewBlock) => void spare.push(block.memory),
    };
    this.#packer = new Packer(memory, {
      has: (wanted) => this.has(wanted),
      add: (artifact) => this.#packed.set(artifact.key, artifact),
      write: async (block) => {
        block.written = await this.#write(
          "block",
          blockFrames(block, encodeContents(ORIGIN, block.pieces.splice(0))),
        );
        memory.recycle(block);
      },
      drain: () => Promise.resolve(),
      async drop(blocks) {
        for (const block of blocks) if (block.written) await files.remove(packPath("block", idOf(block)));
      },
    });
  }

  has(key: ArtifactKey): boolean {
    return this.#packed.has(key);
  }

  put(bytes: Uint8Array, tag: TypeTag): Promise<ArtifactRef> {
    return this.putFrom(fillFrom(bytes), tag, bytes.length);
  }

  putFrom(fill: Fill, tag: TypeTag, expectedSize: number): Promise<ArtifactRef> {
    return this.#packer.pack(fill, tag, expectedSize);
  }

  /** Gives the id of the pack's one segment. */
  async finish(): Promise<ArtifactKey> {
    await this.#packer.closeLanes();
    const entries = [...this.#packed.values()]
      .sort((a, b) => (a.key < b.key ? -1 : 1))
      .map((packed) => {
        const slices = packed.slices.map((slice) => ({ ...slice, block: idOf(slice.block) }));
        return encodeEntry({ ...packed, ...ORIGIN, visibility: "internal", slices });
      });
    return (await this.#write("segment", segmentFrames(entries, entries.length))).id;
  }

  async #write(kind: FileKind, frames: Iterable<CodedFrame>): Promise<WrittenFile> {
    const batch = new Batch();
    const written = encodeContainer(kind, this.#key, frames, batch.add);
    await this.#files.add(packPath(kind, written.id), batch.take(), written.id);
    return written;
  }
}
