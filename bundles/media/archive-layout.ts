/** Finds the bundles among the members of an archive, wherever the person who made it stood. */
import { formatSize } from "../../core/codec/quantities.ts";
import { LIMITS } from "../../core/limits.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { invalid, type AslError } from "../../verify/errors.ts";
import type { Contents, MediumFile } from "./medium.ts";
import { isLitter, notAFile, requireWithinLimits, textName, UNPACK } from "./names.ts";

export interface Member extends Omit<MediumFile, "path"> {
  path: Buffer;
  kind: string;
  /** Why its bytes cannot be had. That matters only if it lies in a bundle. */
  obstacle?: string;
}

export interface Archive extends Contents {
  /** What stands before a bundle's name: `usb/` after `tar cf usb.tar usb`. */
  wrapper: Buffer;
}

const BUNDLE =
  /^((request|response|backup|export|common|courtesy|decision|rotation|proposals|join)(-\d+)?|(sync|mirror|endorsement)-[0-9a-f]+)(\.parity)?$/i;
/** Such a file tells a bundle from a wrapping folder that a person called `request` or `backup`. */
const BUNDLE_FILE = /^manifest\.yaml$|\.(sig|cbor)$/i;
/** Such a file marks a bundle that has lost its folder, or that folder's name. */
const SIGNATURE = /^(request|response|backup)\.sig$/i;

/** What compression, holes and hard links may make of an archive of this size. */
export const mostExpanded = (size: number): number => LIMITS.expandedBytes + LIMITS.expansion * size;

export const expandsTooFar = (label: string, most: number): AslError =>
  invalid("archive.too-large", `${label} expands to more than ${formatSize(most)}`, UNPACK);

/** Paths are held as Latin-1, so that a name that is not UTF-8 matters only in a bundle. */
const bytesOf = (parts: string[]): Buffer => Buffer.from(parts.join("/"), "latin1");
const shown = (parts: string[]): string => bytesOf(parts).toString() || ".";
const isBelow = (parts: string[], folder: string[]): boolean =>
  folder.every((part, at) => parts[at] === part);

/** No bundle may have more than `most` bytes. Of two members with one path the later counts, as when tar unpacks. */
export function layoutOf(members: Member[], label: string, most: number): Archive {
  const all = members.map((member) => ({ member, parts: partsOf(member.path, label) }));
  const entries = [...new Map(all.map((entry) => [entry.parts.join("/"), entry])).values()].filter(
    ({ parts }) => !parts.some(isLitter),
  );
  const root = rootOf(
    entries.filter(({ member }) => member.kind !== "folder").map(({ parts }) => parts),
    label,
  );
  const inside = entries
    .filter(({ parts }) => parts.length > root.length && isBelow(parts, root))
    .map(({ member, parts }) => ({ member, parts: parts.slice(root.length) }));
  const loose = looseBundle([...new Set(inside.map(({ parts }) => parts[0] ?? ""))]);
  if (loose) for (const { parts } of inside) if (!BUNDLE.test(parts[0] ?? "")) parts.unshift(loose);
  const byTop = Map.groupBy(inside, ({ parts }) => shown(parts.slice(0, 1)));
  return {
    wrapper: bytesOf([...root, ""]),
    names: [...byTop.keys()],
    files(name) {
      const found = (byTop.get(name) ?? []).filter(({ member }) => member.kind !== "folder");
      if (found.reduce((sum, { member }) => sum + member.size, 0) > most) throw expandsTooFar(label, most);
      return found.map(({ member, parts }, index) => {
        const path = textName(bytesOf(parts), label);
        requireWithinLimits(path, index);
        if (member.kind !== "file" || parts.length === 1) throw notAFile(`${label}: ${path}`);
        if (member.obstacle)
          throw invalid("archive.unsupported", `${label}: ${path} ${member.obstacle}`, UNPACK);
        return { path: path.slice(name.length + 1), size: member.size, open: member.open };
      });
    },
  };
}

/** An absolute path counts from the archive's top, as when tar unpacks. */
function partsOf(path: Buffer, label: string): string[] {
  if (path.length > LIMITS.pathBytes)
    throw invalid("medium.too-deep", `${label} has a member whose path is over ${LIMITS.pathBytes} bytes`);
  const parts = path
    .toString("latin1")
    .split("/")
    .filter((part) => part !== "" && part !== ".");
  if (parts.includes(".."))
    throw invalid(
      "medium.path-escapes",
      `${label} has a member whose path leads out of it: ${path.toString()}`,
      "make the archive again, from the folder that holds what you put into it",
    );
  // One that is deeper is refused if it lies in a bundle, so no more of it need be kept.
  return parts.slice(0, 2 * LIMITS.bundleDepth + 2);
}

/** The folder that stands for the medium: the one nearest to the top that holds a bundle. */
function rootOf(files: string[][], label: string): string[] {
  const roots = files.flatMap((parts) => {
    const [folder, name] = [parts.at(-2) ?? "", parts.at(-1) ?? ""];
    if (parts.length > LIMITS.bundleDepth) return [];
    if (BUNDLE.test(folder) && BUNDLE_FILE.test(name)) return [parts.slice(0, -2)];
    return SIGNATURE.test(name) ? [parts.slice(0, -1)] : [];
  });
  // A bundle that has lost those files is known by its name alone.
  const named = (parts: string[]): string[][] => {
    const at = parts.slice(0, -1).findIndex((part) => BUNDLE.test(part));
    return at < 0 ? [] : [parts.slice(0, at)];
  };
  const [root = []] = (roots.length > 0 ? roots : files.flatMap(named)).sort((a, b) => a.length - b.length);
  // A verdict on one response must not pass for a verdict on another, even on one that has lost its signature.
  const isExchange = (parts: string[]): boolean =>
    parts.slice(0, -1).some((part, at) => /^(request|response)$/i.test(part) && part !== root[at]);
  const other = [...roots, ...files.filter(isExchange)].find((parts) => !isBelow(parts, root));
  if (!other) return root;
  const message = `${label} holds more than one medium: see ${shown(root)} and ${shown(other)}`;
  throw invalid("medium.several-requests", message, UNPACK);
}

/** The name of the bundle whose files lie among these names, as after `cd REQUEST; tar cf ../usb.tar .`. */
function looseBundle(names: string[]): string | undefined {
  const upper = names.map((name) => name.toUpperCase());
  return upper.map((name) => SIGNATURE.exec(name)?.[1]).find((bundle) => bundle && !upper.includes(bundle));
}

export function slice(file: Pick<ReadableFile, "readAt">, offset: number, size: number): ReadableFile {
  return {
    size,
    readAt: (buffer, position) =>
      file.readAt(buffer.subarray(0, Math.max(0, size - position)), offset + position),
    close() {
      // The archive stays open until the reading phase ends.
    },
  };
}
