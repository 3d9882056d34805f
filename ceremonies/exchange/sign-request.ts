/** Completes and signs a request that a person wrote, or adds a signature to one that is whole. */
import { join } from "node:path";
import { stageParity, type Bundle } from "../../bundles/media/bundle.ts";
import { filesBelow, replaceBeside, withStaging } from "../../bundles/media/folder-medium.ts";
import { asItLies, type Medium } from "../../bundles/media/medium.ts";
import { completeRequest } from "../../bundles/request/complete.ts";
import { bringsParcel } from "../../bundles/request/layout.ts";
import {
  manifest as manifestSchema,
  MANIFEST_FILE,
  POLICY_HASH_FILE,
  PROGRAM_FILE,
  SIGNATURE_FILE,
  type Manifest,
} from "../../bundles/request/manifest.ts";
import { readRequest, requestOn, signaturesIn, type Request } from "../../bundles/request/read.ts";
import { encodeSignatures, signManifest, type RequestSigner } from "../../bundles/request/signatures.ts";
import { isTemporary, namesIn, removeTree, writeDurably } from "../../core/store/disk/disk.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { hashOf } from "../../verify/crypto/hash.ts";
import { AslError, refused, usage } from "../../verify/errors.ts";
import { shortId } from "../../verify/objects/names.ts";
import type { Trust } from "../../verify/trust.ts";
import type { Session } from "../frame/session.ts";

export interface Signing {
  request: Request;
  /** False when the request was completed afresh, which drops any earlier signatures. */
  added: boolean;
}

export function signRequest(
  session: Session,
  medium: Medium,
  trust: Trust,
  by: RequestSigner,
  recipients: AgeRecipient[],
): Promise<Signing> {
  const { folder } = medium;
  const notAFolder = (what: string): AslError =>
    usage(
      "request.not-a-folder",
      `${what} is not a folder`,
      "sign the request in a folder, and then pack or copy it",
    );
  if (folder === undefined) throw notAFolder(medium.label);
  return medium.read(async (contents) => {
    const { name } = requestOn(contents, medium.label);
    if (!namesIn(folder).includes(name)) throw notAFolder(`the request on ${medium.label}`);
    // What a signing that was cut short left there would be refused as a stray file.
    for (const left of namesIn(join(folder, name)).filter(isTemporary)) removeTree(join(folder, name, left));
    // What differs from its parity may be an edit, which is what there is to sign.
    const bundle = requestOn(asItLies(contents), medium.label);
    const write = (path: string, bytes: Buffer | string): void =>
      writeDurably(join(folder, bundle.name, bundle.has(path) ? bundle.file(path).path : path), bytes, {
        replace: true,
        mode: 0o644,
      });

    const whole = recipients.length === 0 ? await wholeRequest(session, bundle, trust) : undefined;
    let manifestHash = whole?.manifestHash;
    if (!manifestHash) {
      const completed = await completeRequest(
        bundle,
        trust,
        recipients,
        session.clock.now(),
        session.progress,
      );
      if (bringsParcel(completed.program)) requirePacker(bundle, completed.manifest, by);
      write(PROGRAM_FILE, completed.programText);
      write(MANIFEST_FILE, completed.manifestText);
      write(POLICY_HASH_FILE, `${completed.manifest.policyHash}\n`);
      manifestHash = hashOf(manifestSchema, completed.manifest);
    }
    const signatures = new Map(whole?.signatures.map((one) => [one.key, one]));
    signatures.set(by.signer.publicKey, await signManifest(manifestHash, by, whole?.signatures[0]?.key));
    write(SIGNATURE_FILE, encodeSignatures([...signatures.values()]));
    await withStaging(folder, async (staging) => {
      const signed = join(folder, bundle.name);
      await stageParity(signed, filesBelow(signed, bundle.name), session.progress, staging);
      replaceBeside(folder, bundle.name, staging);
    });
    return {
      request: await medium.read((again) => readRequest(requestOn(asItLies(again), medium.label))),
      added: whole !== undefined,
    };
  });
}

/** The host opens a parcel only under its packer's signature. A throwaway key cannot make that again once it is replaced. */
function requirePacker(bundle: Bundle, { signing: { signerHint } }: Manifest, by: RequestSigner): void {
  // Either file may be the damaged one.
  const named = [signerHint, readableOr(() => signaturesIn(bundle))?.[0]?.key ?? ""];
  const packer = named.find((key) => /^[0-9a-f]{64}$/.test(key));
  if (packer === undefined || named.includes(by.signer.publicKey)) return;
  throw refused(
    "request.foreign-parcel",
    `${bundle.name} was packed under key ${shortId(packer)}, and the host could not open it if another key signed it afresh`,
    "take it to the host as it was made, or make a new one with `asl request`",
  );
}

async function wholeRequest(session: Session, bundle: Bundle, trust: Trust): Promise<Request | undefined> {
  try {
    const request = await readRequest(bundle);
    await bundle.requireHashes(request.inputs, session.progress);
    const { authority = trust.fingerprint, policyHash } = request.manifest;
    return authority === trust.fingerprint && policyHash === trust.dam.policyHash ? request : undefined;
  } catch (error) {
    if (error instanceof AslError && error.kind === "invalid") return undefined;
    throw error;
  }
}
