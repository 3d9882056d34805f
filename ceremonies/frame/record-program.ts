/** Builds and runs the program of a ceremony that signs or records authority objects. */
import { toCbor } from "../../core/codec/buffers.ts";
import type { DomainWriter } from "../../core/host/keys/domain-writer.ts";
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import { readStored, type LocalDomain } from "../../core/host/records/registry.ts";
import type { Value } from "../../core/pel/operator.ts";
import { SIGNABLE, type Signable } from "../../core/pel/operators/sign.ts";
import { bareProgram, type ProgramType } from "../../core/pel/program.ts";
import { runProgram, type Run } from "../../core/pel/run.ts";
import type { TypeTag } from "../../core/store/format/artifacts.ts";
import type { Schema } from "../../verify/codec/schema.ts";
import type { Signer } from "../../verify/crypto/ed25519.ts";
import { NO_KEY } from "../../verify/crypto/hash.ts";
import type { Signed, SignedKind } from "../../verify/objects/signed.ts";
import type { Approval, Approved, Committed, Prepared } from "./ceremony.ts";
import { issueReceipt, type ReceiptDraft } from "./issue-receipt.ts";
import type { ReviewDraft, Session } from "./session.ts";
import { updateDomain, type HomeUpdate } from "./update-home.ts";

/** One input of the program, which becomes the output `name`: as it is, or signed. */
export interface Item {
  name: string;
  bytes: Buffer;
  tag: TypeTag;
  sign?: { as: Signable; signers: Signer[] };
}

type BodyOf<As extends Signable> = (typeof SIGNABLE)[As] extends SignedKind<infer Body> ? Body : never;

export function toSign<As extends Signable>(
  as: As,
  body: BodyOf<As>,
  signers: Signer[],
  name: string = as,
): Item {
  const kind: SignedKind<unknown> = SIGNABLE[as];
  return { name, bytes: toCbor(kind.body, body), tag: "record", sign: { as, signers } };
}

export function toRecord<T>(name: string, schema: Schema<T>, value: T, tag: TypeTag = "record"): Item {
  return { name, bytes: toCbor(schema, value), tag };
}

export interface RecordRun extends Run {
  signed<T>(name: string, kind: SignedKind<T>): Signed<T>;
}

export async function runRecordProgram(
  writer: DomainWriter,
  type: ProgramType,
  items: Item[],
): Promise<RecordRun> {
  const machine = writer.machine("records");
  const program = bareProgram(type, []);
  const inputs = new Map<string, Value>();
  for (const { name, bytes, tag, sign } of items) {
    const input = `${name}.${sign ? "unsigned" : "given"}`;
    inputs.set(input, await machine.store.put(bytes, tag));
    program.inputs.push({ name: input });
    program.operators.push({
      id: name,
      op: sign ? "sign" : "index",
      from: [input],
      params: sign ? { as: sign.as } : {},
    });
    program.outputs.push({ name, from: name, publish: false, encryptTo: [] });
  }
  const signersFor = (step: string): Signer[] => items.find(({ name }) => name === step)?.sign?.signers ?? [];
  const run = await runProgram(program, inputs, { ...machine, signersFor });
  return {
    ...run,
    signed: (name, kind) => readStored(machine.store, run.outputs.get(name)?.key ?? NO_KEY, kind.schema),
  };
}

interface RecordDraft extends Omit<ReceiptDraft, "run"> {
  /** A domain of this home whose writer is opened too. That is the receipt's target, unless `target` is given. */
  into?: LocalDomain;
  useReserve?: boolean;
}

type Work = (signing: DomainWriter, writer: DomainWriter) => Item[] | Promise<Item[] | Run>;

/**
 * The whole commit of such a ceremony. `work` changes the domains, and gives the items to record or the run that it
 * made of them. The receipt file carries those, unless `attach` is false.
 */
export function commitRecords(
  session: Session,
  signer: LocalDomain,
  { into, useReserve, ...draft }: RecordDraft,
  work: Work,
): Promise<StoredReceipt> {
  const commit = async (signing: DomainWriter, update: HomeUpdate): Promise<StoredReceipt> => {
    const target = into && (await update.writer(into));
    const made = await work(signing, target ?? signing);
    const run = Array.isArray(made) ? await runRecordProgram(signing, "authority-op", made) : made;
    return issueReceipt(session, signing, { attach: true, target, ...draft, run });
  };
  return updateDomain(session, signer, commit, { useReserve });
}

interface RecordPlan
  extends ReviewDraft, Omit<RecordDraft, keyof Approved>, Omit<Prepared, "review" | "commit"> {
  /** Runs once the passphrase is given, and before the home is locked. */
  before?: () => Promise<unknown>;
  /** False if nothing would change. No receipt is signed then. */
  work: Work | false;
  result: Omit<Committed, "receipt">;
}

/** A whole ceremony whose result is known before its commit. */
export function prepareRecords(session: Session, signer: LocalDomain, plan: RecordPlan): Prepared {
  const { ceremony, title, sections, warnings, selfApproved, rehearse, before, work, result, ...draft } =
    plan;
  const review = session.review(signer, { ceremony, title, sections, warnings });
  async function commit(approval: Approval): Promise<Committed> {
    if (!work) return result;
    await session.keyring.secretsOf(signer.id);
    await before?.();
    return { ...result, receipt: await commitRecords(session, signer, { ...draft, review, approval }, work) };
  }
  return { review, selfApproved, rehearse, commit };
}
