/** Names on a medium, which other systems add to and respell. */
import { isUtf8 } from "node:buffer";
import { displayName } from "../../core/codec/display-name.ts";
import type { Packing } from "../../core/codec/packing.ts";
import { LIMITS } from "../../core/limits.ts";
import { IS_WINDOWS } from "../../core/platform.ts";
import { invalid, usage } from "../../verify/errors.ts";

const LITTER =
  /^(\._.*|\.DS_Store|\.Spotlight-V100|\.Trashes|\.fseventsd|\.TemporaryItems|\.AppleDouble|\.LSOverride|\.localized|\.apdisk|\.VolumeIcon\.icns|\.metadata_never_index|\.DocumentRevisions-V100|\.com\.apple\.timemachine\.\w+|__MACOSX|Icon\r|Thumbs\.db(:encryptable)?|ehthumbs(_vista)?\.db|desktop\.ini|\$RECYCLE\.BIN|System Volume Information|.*:Zone\.Identifier)$/is;

/** Whether macOS or Windows dropped this, rather than a person. */
export const isLitter = (name: string): boolean => LITTER.test(name);

/** The folder beside a bundle, for parity that cannot lie inside it. */
export const besideName = (bundle: string): string => `${bundle}.parity`;

export const isArchiveName = (path: string): boolean => /\.(tar|t?gz|zip)$/i.test(path);

/** The folder of a medium that holds several requests. */
export const BATCH = "REQUESTS";

export const UNPACK = "unpack it, and use the folder";

export function notAMedium(path: string, packing: Packing | undefined): Error {
  const kinds = "a folder, a device, or a .tar, .tar.gz or .zip file";
  return packing
    ? usage("medium.unknown-kind", `${path} is packed with ${packing}, and a medium is ${kinds}`, UNPACK)
    : usage("medium.unknown-kind", `${path} is not ${kinds}`);
}

/** For a medium that lacks a bundle, which may lie in a folder of its batch or in an archive on it. */
export function whereElse(names: string[]): string | undefined {
  if (names.includes(BATCH)) return `each folder below ${BATCH} is a medium of its own: choose one of those`;
  const packed = names.find((name) => isArchiveName(name) && !isLitter(name));
  return packed && `it holds the archive ${packed}: name that as the medium, or unpack it`;
}

export function textName(name: Buffer, where: string): string {
  // A member of an archive could have one, and Windows would take it for a separator.
  if (IS_WINDOWS && name.includes("\\"))
    throw invalid(
      "medium.bad-name",
      `${where}/${displayName(name)} has a backslash in its name`,
      "rename it",
    );
  if (isUtf8(name)) return name.toString();
  const hint = "rename it, or use `asl request rescue`, which carries any name";
  throw invalid("medium.bad-name", `${where}/${displayName(name)} has a name that is not UTF-8`, hint);
}

export function notAFile(path: string): Error {
  return invalid(
    "medium.not-a-file",
    `${path} is a link, device or pipe, and a bundle holds plain files only`,
  );
}

export function requireWithinLimits(path: string, filesSoFar: number): void {
  if (filesSoFar > LIMITS.bundleFiles)
    throw invalid("medium.too-many-files", `${path} is one of over ${LIMITS.bundleFiles} entries`);
  if (path.split("/").length > LIMITS.bundleDepth)
    throw invalid("medium.too-deep", `${path} is over ${LIMITS.bundleDepth} folders deep`);
}
