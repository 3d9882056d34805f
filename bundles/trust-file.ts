/** The trust file: an authority's public state as YAML. */
import { dirname } from "node:path";
import { checkTrust, trustDocument, type Trust, type TrustDocument } from "../core/authority/trust.ts";
import { fromYaml, toYaml } from "../core/codec/yaml.ts";
import { wordsOf } from "../core/crypto/words.ts";
import { AslError, inFile } from "../core/errors.ts";
import { readDocument } from "../core/host/documents.ts";
import { exists, makeFolder, writeDurably } from "../core/store/disk.ts";
import { requireNewFile } from "./media/room.ts";

export function parseTrustFile(bytes: Uint8Array, file: string): Trust {
  const claimed = fromYaml(trustDocument, bytes, file);
  return inFile(file, () => checkTrust(claimed));
}

export const readTrustFile = (path: string): Trust => parseTrustFile(readDocument(path), path);

export function trustFileText(trust: TrustDocument): string {
  const heading = [
    "The public state of an offline authority. It holds no secret, and any change to its values is detected.",
    "Before you rely on it, compare the words that `asl inspect` prints for it with the authority's own:",
    wordsOf(trust.fingerprint),
  ];
  return toYaml(trustDocument, trust, heading.join("\n"));
}

/** A slip of the hand must not overwrite a key, or the evidence of a log that this one does not continue. */
export function writeTrustFile(path: string, trust: TrustDocument): void {
  if (!exists(path) || !isEarlierExport(path, trust)) requireNewFile(path);
  makeFolder(dirname(path));
  writeDurably(path, trustFileText(trust), { replace: true, mode: 0o644 });
}

function isEarlierExport(path: string, trust: TrustDocument): boolean {
  try {
    const bytes = readDocument(path);
    const old = bytes.length === 0 ? trust : parseTrustFile(bytes, path);
    return (
      old.fingerprint === trust.fingerprint && old.leaves.every((key, index) => trust.leaves[index] === key)
    );
  } catch (error) {
    if (error instanceof AslError) return false;
    throw error;
  }
}
