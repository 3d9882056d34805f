/** In a home, the parity of `FILE` lies beside it as `FILE.par`. */
import { readFileSync } from "node:fs";
import type { ArtifactKey } from "../../../verify/crypto/hash.ts";
import { KeyHasher } from "../../crypto/key-hasher.ts";
import type { ReadableFile } from "../format/artifacts.ts";
import { piecesOfFile } from "../format/container.ts";
import { readableOr } from "../format/findings.ts";
import { heal, openHealable, type HealedFile } from "../format/heal.ts";
import { release } from "../format/memory.ts";
import { decodeParity, ParityBuilder, type Parity } from "../format/parity.ts";
import { openReadable, sizeIfThere } from "./disk.ts";

export const PARITY_SUFFIX = ".par";
export const parityPath = (path: string): string => `${path}${PARITY_SUFFIX}`;

export const readParityAt = (path: string): Parity | undefined =>
  readableOr(() => decodeParity(readFileSync(path)));

/** Whether the parity beside a file is undamaged, and is that of the bytes with this hash. */
export function hasSoundParity(path: string, hash: ArtifactKey): boolean {
  const bytes = readableOr(() => readFileSync(parityPath(path)));
  const parity = bytes && decodeParity(bytes);
  if (bytes) release(bytes);
  return parity?.isSound === true && parity.hash === hash;
}

/** `liesAt` is for a file that has been moved away from its parity. */
export const openProtected = (path: string, liesAt = path): ReadableFile =>
  openHealable(
    path,
    () => openReadable(liesAt),
    () => readParityAt(parityPath(path)),
  );

/** Calls `use` with the file as it was when it had this hash, if its parity can rebuild that. It warns nobody. */
export function withHealed<T>(path: string, hash: ArtifactKey, use: (file: HealedFile) => T): T | undefined {
  const parity = readParityAt(parityPath(path));
  if (parity?.hash !== hash) return undefined;
  const healed = heal(
    readableOr(() => openReadable(path)),
    parity,
  );
  try {
    return healed.isWhole ? use(healed) : undefined;
  } finally {
    healed.close();
  }
}

/** Whether the file is lost or differs from the one with this hash, and its parity can rebuild that. */
export const canHeal = (path: string, hash: ArtifactKey): boolean =>
  withHealed(path, hash, ({ rebuilt, size }) => rebuilt > 0 || size !== sizeIfThere(path)) === true;

/** Reads a whole file of any size, and closes it. */
export function parityOfFile(file: ReadableFile): { hash: ArtifactKey; parity: Buffer } {
  const [builder, hasher] = [new ParityBuilder(), new KeyHasher()];
  for (const piece of piecesOfFile(file)) {
    builder.update(piece);
    hasher.update(piece);
  }
  const hash = hasher.key();
  return { hash, parity: builder.finish(hash) };
}
