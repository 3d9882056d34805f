/** A file or device that is rescued with a map file of GNU ddrescue's kind: one to write, or one that goes with an image. */
import { existsSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { requireWritable } from "../../bundles/media/room.ts";
import { formatSize } from "../../core/codec/quantities.ts";
import { asAslError } from "../../core/errors.ts";
import { readDocument } from "../../core/host/home/documents.ts";
import { reportWarning } from "../../core/protections.ts";
import { writeDurably } from "../../core/store/disk/disk.ts";
import { fileIdentity } from "../../core/tree/capture/capture-large.ts";
import { sizeOfSource } from "../../core/tree/capture/survey.ts";
import { formatMapFile, parseMapFile } from "../../core/tree/sectors/map-file.ts";
import { isRead, SectorMap } from "../../core/tree/sectors/sector-map.ts";
import { SourceFile } from "../../core/tree/sectors/source-file.ts";
import { VERSION } from "../../core/version.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { failed, refused, usage } from "../../verify/errors.ts";
import { pathSource, type Source } from "./source.ts";

export interface MapOptions {
  map: string;
  /** What ddrescue has read of the source so far. */
  image?: string;
}

interface Plan {
  image?: { path: string; map: SectorMap; id: string; isSource: boolean };
  written?: { path: string; mark: string };
}

const HEADING = "Mapfile. Created by asl";
/** A mistyped name would pass off the zeros in an image as the disk's own, and so would the map that was written under it. */
const OWN_MAP =
  "The map is new, or asl wrote it. For an image by ddrescue, name ddrescue's map, or the image's gaps count as read.";

export function mappedSource(path: string, options: MapOptions): Source {
  const source = pathSource(path);
  if (statSync(path).isDirectory())
    throw usage("usage.wrong", `--map is for one file or device, and ${path} is a folder`);
  let planning: Promise<Plan> | undefined;
  const planned = (): Promise<Plan> => (planning ??= plan(source, path, options));
  return {
    ...source,
    hasMap: true,
    async warnings(capture) {
      const { image } = await planned();
      const own = (await source.warnings?.(capture)) ?? [];
      if ((image || !source.identity) && isBlankOrHas(options.map, HEADING)) own.push(OWN_MAP);
      if (!image) return own;
      const [read, size] = [image.map.bytesWhere(isRead), image.map.size].map(formatSize);
      return [...own, `${read} of ${size} come from an image, whose map says that they were read.`];
    },
    async capture(sink, capture, progress) {
      const { image, written } = await planned();
      const onMap = written && ((map: SectorMap) => writeMap(written, map));
      if (!image) return source.capture(sink, { ...capture, onMap }, progress);
      const file = new SourceFile(Buffer.from(realpathSync(image.path)));
      const read = (buffer: Buffer, position: number): number => {
        try {
          return file.read(buffer, position);
        } catch (error) {
          throw failed("io.device", `${image.path}, at byte ${position}: ${asAslError(error).message}`);
        }
      };
      file.fixedSize = image.map.size;
      try {
        return await source.capture(sink, { ...capture, onMap, image: { ...image, read } }, progress);
      } finally {
        file.close();
      }
    },
  };
}

/** A map that is read is never changed: it would then vouch for bytes that its image lacks. */
async function plan(source: Source, path: string, { map, image }: MapOptions): Promise<Plan> {
  const device = await source.identity?.();
  const mark = `Source: ${keyOf(device?.id ?? fileIdentity(source.label, statSync(path, { bigint: true })))}`;
  const writing = (file: string): Plan["written"] => {
    requireWritable(dirname(file), 0, file);
    return { path: file, mark };
  };
  if (image === undefined && isBlankOrHas(map, mark)) return { written: writing(map) };

  const bytes = readDocument(map);
  const given = parseMapFile(bytes, map);
  if (image === undefined && device) {
    throw usage(
      "map.no-image",
      `${map} says what another program has copied, and ${path} is a device`,
      `name that copy with --image; if ${path} is the copy, name it twice`,
    );
  }
  const copy = image ?? path;
  const isSource = realpathSync(copy) === realpathSync(path);
  const size = sizeOfSource(copy);
  const mismatch = (problem: string): Error =>
    refused("map.mismatch", problem, "check that they belong together");
  if (size < given.endOfRead)
    throw mismatch(`${map} says that ${given.endOfRead} bytes were read, and ${copy} has ${size}`);
  if (isSource && !device && size > given.size)
    throw mismatch(`${map} covers ${given.size} bytes, and ${copy} has ${size}`);
  if (!isSource && sizeOfSource(path) < given.size)
    throw mismatch(`${map} covers ${given.size} bytes, and ${path} has fewer`);
  const next = `${map}.new`;
  if (!isSource && !isBlankOrHas(next, HEADING))
    throw refused("file.exists", `${next} already exists, and will not be overwritten`, "move it away");
  return {
    image: { path: copy, map: given, id: keyOf(bytes), isSource },
    written: isSource ? undefined : writing(next),
  };
}

/** Whether a rescue may write to the map, or beside it. Another program's map is otherwise only read. */
export const mayWriteMap = ({ map, image }: MapOptions): boolean =>
  image !== undefined || isBlankOrHas(map, HEADING);

function isBlankOrHas(file: string, text: string): boolean {
  const bytes = existsSync(file) ? readDocument(file) : Buffer.alloc(0);
  return bytes.length === 0 || bytes.includes(text);
}

function writeMap({ path, mark }: NonNullable<Plan["written"]>, map: SectorMap): void {
  const comments = [
    `${HEADING} ${VERSION}`,
    "It goes with the image that `asl restore` writes of the finished rescue.",
    mark,
  ];
  try {
    writeDurably(path, formatMapFile(map, comments), { mode: 0o644, replace: true });
  } catch (error) {
    reportWarning(`The map could not be written, and the rescue goes on: ${asAslError(error).message}.`);
  }
}
