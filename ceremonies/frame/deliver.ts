/** Writes a stored receipt's RESPONSE. A first delivery and a repeated one are the same code. */
import { sopsBundleName } from "../../bundles/application.ts";
import { stageFile, stageParity } from "../../bundles/media/bundle.ts";
import { readBack, type Medium } from "../../bundles/media/medium.ts";
import { namesOn } from "../../bundles/media/open-medium.ts";
import { writeParcel } from "../../bundles/media/parcel.ts";
import {
  DAM_FILE,
  nextResponseName,
  PUBLISHED,
  requireSoundSpare,
  responseOn,
  signResponse,
  withParity,
} from "../../bundles/response.ts";
import { proveContinuity } from "../../core/authority/log-history.ts";
import { toCbor } from "../../core/codec/buffers.ts";
import { toYaml } from "../../core/codec/write-yaml.ts";
import { asAslError } from "../../core/errors.ts";
import type { Home } from "../../core/host/home/home.ts";
import { readHomeFile } from "../../core/host/home/kept-files.ts";
import { principalSigner } from "../../core/host/keys/secrets.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { Registry } from "../../core/host/records/registry.ts";
import { leavesOf } from "../../core/host/records/trust-export.ts";
import { program as programSchema } from "../../core/pel/program.ts";
import { keptFileExists } from "../../core/store/disk/kept-file.ts";
import { copyFile, copyTree } from "../../core/tree/format/copy.ts";
import { optional, struct } from "../../verify/codec/schema-containers.ts";
import { text } from "../../verify/codec/schema-scalars.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import type { ArtifactKey } from "../../verify/crypto/hash.ts";
import { failed } from "../../verify/errors.ts";
import type { ListedFile } from "../../verify/folder.ts";
import { DAM } from "../../verify/objects/dam.ts";
import { memberAfter } from "../../verify/objects/members.ts";
import type { ReceiptOutput } from "../../verify/objects/receipt.ts";
import { readResponse, RECEIPT_FILE, RESPONSE_SIGNATURE } from "../../verify/response.ts";
import { row, type Row } from "./ceremony.ts";
import type { Session } from "./session.ts";

/** A minted domain's keys, encrypted to the applicant alone. Named by the request and the domain. */
export const mintedBundlePath = (home: Home, manifestHash: ArtifactKey, domain: string): string =>
  home.at("sops-bundles", `${manifestHash.slice(0, 16)}-${domain}.sops.yaml`);

const meta = struct({
  ceremony: text(),
  outcome: text(),
  requestId: optional(text()),
  receipt: text(),
  signedBy: text(),
  time: text(),
});

export interface Delivery {
  withDam?: boolean;
  /** The request's, which the response is shown to continue. */
  knownCheckpoint?: string;
  stageMore?: (folder: string) => Promise<ListedFile[]>;
}

export async function deliverResponse(
  session: Session,
  stored: StoredReceipt,
  medium: Medium,
  { withDam = true, knownCheckpoint, stageMore }: Delivery = {},
): Promise<Row[]> {
  const { receipt } = stored.file;
  try {
    const registry = session.read();
    const signing = registry.domain(receipt.domain);
    const signer = principalSigner(await session.keyring.secretsOf(signing.id), signing.dam, "execute");
    const since =
      knownCheckpoint === undefined
        ? undefined
        : proveContinuity(knownCheckpoint, leavesOf(signing).slice(0, stored.file.index + 1));
    const name = nextResponseName(await namesOn(medium));
    await medium.add(name, async (folder, beside) => {
      const about = {
        ...receipt,
        requestId: receipt.request?.id,
        receipt: stored.key,
        signedBy: signing.dam.name,
        time: stored.time,
      };
      const files = [
        stageFile(folder, RECEIPT_FILE, stored.bytes),
        stageFile(folder, "meta.yaml", toYaml(meta, about, "For reading. Check it with `asl verify`.")),
        ...stageDomain(session.home, stored, folder, withDam),
        ...(await stagePublished(session, registry, stored, folder)),
        ...((await stageMore?.(folder)) ?? []),
      ];
      const listed = await withParity(folder, files, session.progress);
      await signResponse(folder, stored.file, listed, signer, signing.chain, since);
      await stageParity(folder, [{ path: RESPONSE_SIGNATURE }], session.progress, beside);
    });
    await readBack(medium, name, async (contents) => {
      const { bundle, listing } = readResponse(responseOn(contents, medium.label));
      if (listing.receipt !== stored.key)
        throw failed("response.not-written", `${medium.label} does not hold what was written to it`);
      await bundle.requireHashes(listing.files, session.progress);
      requireSoundSpare(bundle);
    });
    return [row("Response", `${name} on ${medium.label}, written and read back`)];
  } catch (error) {
    const aslError = asAslError(error);
    aslError.aftermath = `The ceremony is done and receipt ${stored.key} is stored, but the medium did not get its response.`;
    if (receipt.request && aslError.kind !== "refused")
      aslError.hint = "run `asl process --redeliver` on this or any other copy of the request";
    throw aslError;
  }
}

function stageDomain(home: Home, { file }: StoredReceipt, folder: string, withDam: boolean): ListedFile[] {
  const member = memberAfter(file);
  const dam = member?.dams.at(-1);
  if (!member || !dam || !file.receipt.request) return [];
  const minted = mintedBundlePath(home, file.receipt.request.manifestHash, member.id);
  return [
    ...(withDam ? [stageFile(folder, DAM_FILE, toCbor(DAM.schema, dam))] : []),
    ...(keptFileExists(minted) ? [stageFile(folder, sopsBundleName(member.id), readHomeFile(minted))] : []),
  ];
}

/** One parcel for each set of recipients, packed afresh from the store, so it holds those outputs and nothing else. */
async function stagePublished(
  session: Session,
  registry: Registry,
  { file, key }: StoredReceipt,
  folder: string,
): Promise<ListedFile[]> {
  const { outputs } = fromCbor(programSchema, file.program);
  const recipientsOf = ({ name }: ReceiptOutput): AgeRecipient[] =>
    outputs.find((one) => one.name === name)?.encryptTo ?? [];
  const groups = Map.groupBy(
    file.receipt.outputs.filter(({ published }) => published),
    (output) => recipientsOf(output).join(),
  );
  if (groups.size === 0) return [];
  const target = registry.domain(file.receipt.target);
  const { dataKeys } = await session.keyring.secretsOf(target.id);
  const store = target.store();
  // A repeated delivery must not hand out what has been tombstoned since the receipt.
  if (store.snapshot.body.number > (file.receipt.targetSnapshot?.number ?? file.receipt.snapshotNumber + 1)) {
    const marks = store.marks(dataKeys);
    for (const output of [...groups.values()].flat()) marks.requireVisible(output.key);
  }
  const source = store.data(dataKeys);
  const files: ListedFile[] = [];
  for (const [recipients, group] of groups) {
    const parcel = await writeParcel(
      folder,
      PUBLISHED,
      recipients.split(",") as AgeRecipient[],
      { receipt: key },
      async (sink) => {
        for (const output of group)
          await (output.tree
            ? copyTree(source, sink, output.key, session.progress)
            : copyFile(source, sink, output, session.progress));
      },
    );
    files.push(...parcel.files);
  }
  return files;
}
