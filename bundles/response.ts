/** Finds the RESPONSE folders on a medium, and signs the listing of a new one. */
import { join } from "node:path";
import { toCbor } from "../core/codec/buffers.ts";
import { signObject } from "../core/crypto/sign-object.ts";
import { asAslError } from "../core/errors.ts";
import { withoutHealWarnings } from "../core/protections.ts";
import { LIMITS } from "../core/limits.ts";
import type { Progress } from "../core/progress.ts";
import { removeTree } from "../core/store/disk/disk.ts";
import { isDamage, readableOr } from "../core/store/format/findings.ts";
import { fromCbor } from "../verify/codec/schema.ts";
import type { Continuity } from "../verify/continuity.ts";
import type { Signer } from "../verify/crypto/ed25519.ts";
import { invalid } from "../verify/errors.ts";
import type { ListedFile } from "../verify/folder.ts";
import type { Chain } from "../verify/objects/chain.ts";
import { receiptKey, type ReceiptFile } from "../verify/objects/receipt.ts";
import { RESPONSE, RESPONSE_SIGNATURE } from "../verify/response.ts";
import { REFUSAL, REFUSAL_FILE } from "./media/batch.ts";
import { Bundle, stageFile, stageParity } from "./media/bundle.ts";
import { asItLies, type Contents } from "./media/medium.ts";
import { besideName, whereElse } from "./media/names.ts";
import { PARITY_FOLDER, parityName, readParity } from "./media/parity.ts";

export const PUBLISHED = "published";
export const DAM_FILE = "dam/domain.dam";
/** A signature cannot list its own parity, and a RESPONSE holds no unlisted file, so this lies beside it. */
const SPARE = parityName(RESPONSE_SIGNATURE);

/** RESPONSE is the first response on a medium. The host replaces nothing, so later ones are RESPONSE-2 and so on. */
function lastNumber(names: string[]): number {
  const numbers = names
    .map((name) => /^response(?:-([1-9]\d{0,5}))?$/i.exec(name))
    .map((match) => (match ? Number(match[1] ?? 1) : 0));
  return numbers.reduce((a, b) => Math.max(a, b), 0);
}

const nameOf = (number: number): string => (number === 1 ? "RESPONSE" : `RESPONSE-${number}`);

export const nextResponseName = (names: string[]): string => nameOf(lastNumber(names) + 1);

export function findResponse(contents: Contents): Bundle | undefined {
  const number = lastNumber(contents.names);
  const bundle =
    number === 0 ? undefined : Bundle.find(contents, nameOf(number), "response", { heals: true });
  // Every other file is healed against this one. If it stays damaged, its reader says so.
  if (bundle?.beside(SPARE) && !contents.asItLies)
    readableOr(() =>
      bundle.healing([RESPONSE_SIGNATURE], () =>
        RESPONSE.signers(fromCbor(RESPONSE.schema, bundle.document(RESPONSE_SIGNATURE))),
      ),
    );
  return bundle;
}

export function responseOn(contents: Contents, label: string): Bundle {
  const bundle = findResponse(contents);
  if (!bundle)
    throw invalid(
      "response.absent",
      `${label} holds no RESPONSE folder`,
      contents.names.includes(REFUSAL)
        ? `the host refused the request, and ${REFUSAL}/${REFUSAL_FILE} has the error's code`
        : (whereElse(contents.names) ?? "have the host run `asl process` on it"),
    );
  return bundle;
}

/** Throws if the spare of response.sig is there and is damaged. A RESPONSE is whole without one. */
export function requireSoundSpare(bundle: Bundle): void {
  const spare = bundle.beside(SPARE);
  if (!spare || readParity(spare)?.isSound) return;
  throw invalid("response.spare-damaged", `${besideName(bundle.name)}/${spare.path} is damaged`);
}

/** Runs a check of a RESPONSE as stored. Its error says whether the check passes once the files are healed. */
export async function requireUndamaged<T>(
  contents: Contents,
  label: string,
  check: (contents: Contents) => Promise<T>,
): Promise<T> {
  try {
    const checked = await check(asItLies(contents));
    requireSoundSpare(responseOn(asItLies(contents), label));
    return checked;
  } catch (error) {
    if (!isDamage(error)) throw error;
    const damage = asAslError(error);
    const repairable = await withoutHealWarnings(() => check(contents)).then(
      () => true,
      (again: unknown) => {
        if (["interrupted", "failed"].includes(asAslError(again).kind) && !isDamage(again)) throw again;
        return false;
      },
    );
    if (repairable)
      damage.hint = "`asl restore --salvage` can repair it, as can `asl accept`; replace the medium";
    else if (/^response\.(?:file-changed|missing-file)$/.test(damage.code))
      damage.hint =
        "it cannot be repaired: get another copy, or run `asl restore --salvage` for the files that still match the receipt";
    damage.facts = { ...damage.facts, repairable };
    throw damage;
  }
}

/** Adds parity to the files staged in `folder`, unless the listing could not name it all. */
export async function withParity(
  folder: string,
  files: ListedFile[],
  progress: Progress,
): Promise<ListedFile[]> {
  // Folders count toward the limit too.
  if (2 * files.length + 1024 <= LIMITS.bundleFiles)
    return [...files, ...(await stageParity(folder, files, progress))];
  removeTree(join(folder, PARITY_FOLDER));
  return files;
}

/** Signs the files staged in `folder`. `current` is the signer's chain today. */
export async function signResponse(
  folder: string,
  file: ReceiptFile,
  files: ListedFile[],
  signer: Signer,
  current: Chain,
  since?: Continuity,
): Promise<void> {
  const body = {
    manifestHash: file.receipt.request?.manifestHash,
    receipt: receiptKey(file.receipt),
    files,
    chain: current.dams.length > file.chain.dams.length ? current : undefined,
    continuity: since,
  };
  stageFile(folder, RESPONSE_SIGNATURE, toCbor(RESPONSE.schema, await signObject(RESPONSE, body, [signer])));
}
