/** Runs a request's program on the files that it brings. */
import { tmpdir } from "node:os";
import { withParityBytes } from "../../bundles/media/parity.ts";
import { loadInputs, type Brought } from "../../bundles/request/inputs.ts";
import { mixWarnings } from "../../core/crypto/post-quantum.ts";
import { ledger, type Ledger } from "../../core/host/records/lease-ledger.ts";
import { MiB } from "../../core/limits.ts";
import { sumOf } from "../../core/pel/budget.ts";
import { OPERATORS } from "../../core/pel/operator-table.ts";
import { amountOf, type Machine } from "../../core/pel/operator.ts";
import { runProgram, type FinishedRun, type Run } from "../../core/pel/run.ts";
import { ScratchStore } from "../../core/pel/scratch-store.ts";
import type { StepCache } from "../../core/pel/step-cache.ts";
import type { Amount } from "../../core/progress.ts";
import type { ArtifactSink } from "../../core/store/format/artifacts.ts";
import { hashOnlySink } from "../../core/tree/format/hash-sink.ts";
import { count } from "../../verify/codec/text.ts";
import {
  privateRow,
  row,
  type Approved,
  type Committed,
  type Prepared,
  type Review,
  type Row,
} from "../frame/ceremony.ts";
import { descriptionSections } from "../frame/description.ts";
import { requestOf, requestSection, withRequestBundle, type Examined } from "../frame/examine.ts";
import { issueReceipt } from "../frame/issue-receipt.ts";
import { dataKeysOf } from "../frame/open-domain.ts";
import { recordEdgesOf, recordInnerEdges } from "../frame/receipt-edges.ts";
import type { Session } from "../frame/session.ts";
import { updateDomain } from "../frame/update-home.ts";
import { describeAmount, emptyWarning } from "../rescue/source.ts";
import { describeValue, stepsRow } from "./derive.ts";
import { chargeLease, planRescue, type RescuePlan } from "./rescue-plan.ts";
import { requireRestorable, stepCacheOf } from "./stored-values.ts";
import { assertedBy } from "./visible.ts";

export async function prepareRescueResponse(
  session: Session,
  examined: Examined,
  domain: string | undefined,
): Promise<Prepared> {
  const plan = await planRescue(session, examined, domain);
  const review = reviewOf(session, plan);
  return {
    review,
    rehearse: () => rehearse(session, plan),
    commit: (approval) => commit(session, plan, { review, approval }),
  };
}

/** Names are private, since the receipt carries the rest of the review. */
function topRows({ top: { names, more } }: Brought): Row[] {
  if (names.length === 0) return [];
  return [privateRow("Top level", [...names, ...(more > 0 ? [`and ${more} more`] : [])].join(", "))];
}

function reviewOf(session: Session, plan: RescuePlan): Review {
  const { authority, request, signers, target, brought, stored, leaving } = plan;
  const { program } = request;
  const lease = signers[0].member?.lease;
  const rows = [
    row(
      "Brings",
      `${describeAmount(brought)}, ${request.parcel ? "encrypted to this host" : "as plain files"}`,
    ),
    ...topRows(brought),
    ...Array.from(stored.values, ([name, value]) => row("Reads", `${name}: ${describeValue(value)}`)),
    ...plan.promoted.map(({ key, time }) =>
      row("Promotes", `the rescue of ${time} (the requester's clock), receipt ${key}`),
    ),
    stepsRow(program),
    row("Into", `${target.name}, encrypted`),
    ...(lease ? [row("Under lease", `${lease.id}, until ${lease.end}`)] : []),
    ...leaving.flatMap(({ name, encryptTo }) =>
      encryptTo.map((recipient) => row("Returns", `${name}, encrypted to ${recipient}`)),
    ),
    ...(leaving.length === 0 ? [row("Returns", "the receipt only")] : []),
  ];
  const unread = `The requester could not read ${count(brought.problems, "entry", "entries")} whole. The receipt will say INCOMPLETE.`;
  return session.review(authority, {
    ceremony: program.pelProgramType,
    title: `Answer a ${program.pelProgramType} request`,
    sections: [
      requestSection(request, signers),
      { heading: program.pelProgramType === "rescue" ? "Rescue" : "Program", rows },
      ...descriptionSections(request.manifest.description, "requester"),
    ],
    warnings: [
      ...stored.warnings,
      ...new Set(
        leaving.flatMap(({ encryptTo }) =>
          mixWarnings(encryptTo, [authority.dam.ageRecipient, target.dam.ageRecipient]),
        ),
      ),
      ...(stored.values.size === 0 ? emptyWarning(brought) : []),
      brought.problems > 0 && unread,
    ],
  });
}

const takeInputs = (session: Session, plan: RescuePlan, sink: ArtifactSink): Promise<Run["inputs"]> =>
  withRequestBundle(plan, (bundle) =>
    loadInputs(bundle, plan.request, plan.identities, sink, session.progress),
  );

/** Cached or not, so that neither a limit nor a lease shows what the host had worked out before. */
const madeBy = ({ steps }: FinishedRun): Amount =>
  sumOf(steps.filter(({ op }) => OPERATORS[op].derives).map(({ value }) => amountOf(value)));

/** Runs the program, and checks all that only its results can show. */
async function runPlan(
  session: Session,
  plan: RescuePlan,
  machine: Machine,
  cache?: StepCache,
): Promise<{ run: FinishedRun; charged: Ledger | undefined }> {
  const { request, medium, brought, stored, leaving, computes, ceiling } = plan;
  const { progress } = session;
  progress.begin("Storing", brought);
  const inputs = new Map([...(await takeInputs(session, plan, machine.store)), ...stored.values]);
  const run = await runProgram(request.program, inputs, machine, { progress, cache, ceiling });
  if (computes) {
    const { bytes } = sumOf(leaving.flatMap(({ name }) => run.outputs.get(name) ?? []).map(amountOf));
    await medium.requireRoom(withParityBytes(bytes) + MiB);
  }
  return { run, charged: chargeLease(session, plan, madeBy(run).bytes) };
}

async function rehearse(session: Session, plan: RescuePlan): Promise<void> {
  const { target, stored, computes } = plan;
  if (!computes) {
    await takeInputs(session, plan, hashOnlySink());
    return;
  }
  const held = stored.values.size > 0 ? [target.store().data(await dataKeysOf(session, target))] : [];
  using scratch = new ScratchStore(tmpdir(), held);
  await runPlan(session, plan, scratch.machine);
}

async function commit(session: Session, plan: RescuePlan, approved: Approved): Promise<Committed> {
  const { authority, signers, target, brought, leaving, computes } = plan;
  const { member } = signers[0];
  const receipt = await updateDomain(session, authority, async (signing, update) => {
    const writer = await update.writer(target);
    const cache = stepCacheOf(session.home, writer);
    const { run, charged } = await runPlan(session, plan, writer.machine("data"), cache);
    if (plan.stored.values.size > 0) await requireRestorable(writer.transaction.data, run, session.progress);
    if (charged) await signing.setDocument("leases", ledger, charged);
    await recordInnerEdges(writer.transaction.data, run);
    for (const earlier of plan.promoted) await recordEdgesOf(writer.transaction.data, earlier);
    const issued = await issueReceipt(session, signing, {
      ...approved,
      run,
      target: writer,
      request: requestOf(plan),
      description: plan.request.manifest.description,
      published: leaving.map(({ name }) => name),
      edges: member && [assertedBy(member, run)],
    });
    cache?.save();
    return issued;
  });
  const { outputs } = receipt.file.receipt;
  return {
    receipt,
    summary: `Stored ${describeAmount(brought)} in ${target.name}.`,
    rows: computes ? outputs.map((output) => row("Output", `${output.name}: ${describeValue(output)}`)) : [],
    facts: {
      outputs: Object.fromEntries(outputs.map(({ name, key }) => [name, key])),
      files: brought.files,
      bytes: brought.bytes,
      domain: target.name,
    },
  };
}
