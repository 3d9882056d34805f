/** The options by which a person says whom they trust. */
import { InvalidArgumentError } from "commander";
import { parseFingerprint } from "../../core/codec/typed-words.ts";
import type { Progress } from "../../core/progress.ts";
import type { Anchor } from "../../verify/anchor.ts";
import { usage } from "../../verify/errors.ts";
import type { Trust } from "../../verify/trust.ts";
import type { Given } from "../run/arguments.ts";

const TRUST_HELP = "the authority's trust file";
export const TRUST_FLAG = { "--trust <file>": TRUST_HELP };
export const REQUIRED_TRUST_FLAG = { "--trust <file>": [TRUST_HELP, { required: true }] } as const;

function fingerprintArgument(text: string): string {
  const parsed = parseFingerprint(text);
  if (parsed === undefined) throw new InvalidArgumentError("It must be 64 hex digits, or the twelve words.");
  return parsed;
}

export const ANCHOR_FLAGS = {
  ...TRUST_FLAG,
  "--fingerprint <hex|words>": ["the authority's fingerprint, in place of a trust file", fingerprintArgument],
  "--signer <domain>": "the admitted domain that should have signed (default: the authority)",
  "--admission <medium>": "the response that admitted --signer, for its earlier receipts",
} as const;
export type AnchorOptions = Given<typeof ANCHOR_FLAGS>;

/** Whether any of these flags was given, for a command that also works with none. */
export const isAnchored = ({ trust, fingerprint, signer, admission }: AnchorOptions): boolean =>
  (trust ?? fingerprint ?? signer ?? admission) !== undefined;

export async function loadTrust(path: string): Promise<Trust> {
  return (await import("../../bundles/trust-file.ts")).readTrustFile(path);
}

export async function anchorFrom(
  { trust, fingerprint, signer, admission }: AnchorOptions,
  progress: Progress,
): Promise<Anchor> {
  if (trust === undefined && fingerprint === undefined) {
    throw usage(
      "trust.missing",
      "with no trust file and no fingerprint, nothing can be verified",
      "give --trust or --fingerprint",
    );
  }
  const anchor = { trust: trust === undefined ? undefined : await loadTrust(trust), fingerprint, signer };
  if (admission === undefined) return anchor;
  const { admissionAt } = await import("../../ceremonies/frame/verify.ts");
  return { ...anchor, admission: await admissionAt(admission, anchor, progress) };
}
