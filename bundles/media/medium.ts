/** A USB device, or a folder or archive that stands for one. */
import { asAslError } from "../../core/errors.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { isDamage } from "../../core/store/format/findings.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";

export interface MediumFile {
  /** Below its bundle's folder, as it is spelled on the medium. */
  path: string;
  size: number;
  open(): ReadableFile;
  /** Hashes it on another thread. Undefined if that fails: whoever reads it then gets the error. */
  hashElsewhere?(): Promise<ArtifactKey | undefined>;
}

export interface Contents {
  /** The names at the top of the medium. */
  names: string[];
  /** Every file below one of those, less litter. A link, device or FIFO is refused unopened. */
  files(name: string): MediumFile[];
  /** No bundle that is found here heals its files. */
  asItLies?: true;
}

/** An archive takes new files by being cut at `end`, and given another ending. */
export interface OpenArchive extends Contents {
  end: number;
  ending(files: MediumFile[]): Iterable<Buffer> | AsyncIterable<Buffer>;
}

export const asItLies = (contents: Contents): Contents => ({ ...contents, asItLies: true });

/** A staging folder that a later run can find again, and that outlasts an error if it holds work worth keeping. */
export interface Resumable {
  name: string;
  isKept(): boolean;
  /** Gives up what is kept elsewhere to go on with it. */
  remove(): void;
}

export interface Medium {
  label: string;
  /** A device is mounted, read-only, during this call alone. */
  read<T>(use: (contents: Contents) => T | Promise<T>): Promise<T>;
  /**
   * Has `build` fill a staging folder, then gives that the name `name`, so the result is whole or absent. If it
   * makes the folder `beside` too, that becomes `<name>.parity` first, in place of any that was left there.
   */
  add<T>(
    name: string,
    build: (folder: string, beside: string) => Promise<T>,
    resumable?: Resumable,
  ): Promise<T>;
  /** Takes a bundle away, in one step, and then its parity. An archive cannot do that. */
  remove?(name: string): Promise<void>;
  /** Throws unless this many more bytes can be written. Writes nothing. */
  requireRoom(bytes: number): Promise<void>;
  /** The folder that the medium occupies on this machine, for a rescue to leave out. */
  folder?: string;
  /** The requests of a medium that holds several. An archive cannot. */
  batch?(): Promise<BatchEntry[]>;
}

/** Checks a bundle that was just added, without its parity. If that fails there is no other copy to fetch. */
export async function readBack<T>(
  medium: Medium,
  name: string,
  check: (contents: Contents) => Promise<T>,
): Promise<T> {
  try {
    return await medium.read((contents) => check(asItLies(contents)));
  } catch (error) {
    if (!isDamage(error)) throw error;
    const hint = `${medium.label} did not keep what was just written: delete its ${name}, and use another medium`;
    throw Object.assign(asAslError(error), { hint });
  }
}

export interface BatchEntry {
  name: string;
  state: "waiting" | "answered" | "refused";
  medium: Medium;
}

/** A place that is reachable as a folder during these calls. */
export interface Mountable {
  label: string;
  reading<T>(use: (folder: string) => Promise<T>): Promise<T>;
  writing<T>(use: (folder: string) => Promise<T>): Promise<T>;
  requireWritable?(): Promise<void>;
  /** Lets whoever takes the medium away read a folder that was just written at its top. */
  handOver?(folder: string): Promise<void>;
}
