/** Bounds on what is read from a medium or an untrusted file. docs/limits.md lists them. */
import { DOCUMENT_LIMITS } from "../verify/limits.ts";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

export const LIMITS = {
  ...DOCUMENT_LIMITS,
  /** log2 of scrypt's N. 20 needs 1 GiB. */
  scryptWorkFactor: 20,
  blockBytes: 64 * MiB,
  /** Index segments in one parcel. */
  packSegments: 128,
  /** The files that a request brings unpacked. Its manifest lists each twice. */
  plainFiles: 50_000,
  pathBytes: 4096,
  /** The age file that holds a parcel's key. */
  parcelHeaderBytes: MiB,
  parcelRecipients: 255,
  bundleDepth: 32,
  /** One parity file on a medium. */
  parityBytes: 64 * MiB,
  /** One index segment in a MIRROR folder, which is read whole. */
  mirroredSegmentBytes: GiB,
  /** One listing of a tree; a larger folder is split into several. */
  listingBytes: 64 * MiB,
  treeDepth: 4096,
  treeEntries: 1_000_000_000,
  /** One name in a tree. NTFS and exFAT names reach 765 bytes as UTF-8. */
  nameBytes: 1024,
  linkBytes: 4096,
  /** The extended attributes of one entry, names and values together. */
  xattrBytes: 4 * MiB,
  /** What one entry of an index can name. */
  artifactBytes: 25 * 1024 * GiB,
  /** Separate unreadable stretches that are recorded for one file. */
  missingRanges: 100_000,
  /** The pax and GNU headers in front of one tar member. */
  tarHeaderBytes: 8 * MiB,
  paxRecords: 100_000,
  /** Members of an archive that stands for a medium. */
  tarMembers: 100_000,
  /** The paths and attributes of all members of an archive that stands for a medium. */
  tarIndexBytes: 64 * MiB,
  /** Such an archive may expand to this much, and `expansion` times its own size more. */
  expandedBytes: GiB,
  expansion: 100,
  /** Pieces of one sparse file in a tar archive. */
  tarExtents: 1_000_000,
  programSteps: 10_000,
  /** Values, containers and comments in a SOPS file, once aliases are copied. */
  sopsNodes: 100_000,
  sopsDepth: 64,
  /** The keys from the root to a value, together. Each value authenticates them again. */
  sopsPathLength: 4096,
  sopsRecipients: 255,
  /** Instructions in the compiled regular expression of a SOPS rule. */
  sopsRegexSize: 2000,
  /** An OPA bundle, unpacked. */
  regoBundleBytes: 32 * MiB,
  /** To load a policy, and again to evaluate it. */
  regoSeconds: 5,
  regoMemoryBytes: 128 * MiB,
  /** An operand or the result of a built-in that the host supplies. */
  regoTextBytes: 4 * MiB,
  /** An operand of a YAML built-in. The library can take 2 KiB for each character of it. */
  regoYamlCharacters: 64 * KiB,
  regoItems: 1_000_000,
  credentialBytes: 16 * KiB,
  intentBytes: 64 * KiB,
  intentDepth: 16,
} as const;
