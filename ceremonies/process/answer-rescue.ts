/** Runs a request's program on the files that it brings. */
import { requireFree } from "../../bundles/media/room.ts";
import { loadInputs, surveyInputs } from "../../bundles/request/inputs.ts";
import type { Request } from "../../bundles/request/read.ts";
import { count } from "../../core/codec/quantities.ts";
import { toCbor } from "../../core/codec/schema.ts";
import { refused } from "../../core/errors.ts";
import { charge, ledger, ledgerOf, type Usage } from "../../core/host/lease-ledger.ts";
import { rulesOf } from "../../core/host/registry.ts";
import { requireWithin } from "../../core/host/verdict.ts";
import { MiB } from "../../core/limits.ts";
import type { ProgramOutput } from "../../core/pel/program.ts";
import { runProgram } from "../../core/pel/run.ts";
import { hashOnlySink } from "../../core/tree/hash-sink.ts";
import { act } from "../act.ts";
import { row, type Committed, type Prepared } from "../ceremony.ts";
import { issueReceipt } from "../issue-receipt.ts";
import { requireRescueTarget } from "../rescue.ts";
import type { Session } from "../session.ts";
import { describeAmount } from "../source.ts";
import { requestOf, requestSection, withRequestBundle, type Examined } from "./examine.ts";

/** An output leaves only if the program marks it and the manifest asks for artifacts, and then only encrypted. */
function leavingOutputs({ manifest, program }: Request): ProgramOutput[] {
  if (program.outputs.length === 0)
    throw refused(
      "request.no-output",
      "the program has no output, so nothing could be restored from its receipt",
    );
  const leaving = manifest.requestedOutputs.includes("artifacts")
    ? program.outputs.filter(({ publish }) => publish)
    : [];
  const bare = leaving.find(({ encryptTo }) => encryptTo.length === 0);
  if (bare)
    throw refused(
      "request.unencrypted-output",
      `the output "${bare.name}" is published with no encrypt_to, and rescued files leave encrypted only`,
    );
  return leaving;
}

/** What the request brings, and not what the store lacked: a lease must not show which files the host held. */
function usageOf(request: Request, bytes: number): Usage & { encrypted: boolean } {
  const blocks = request.parcel
    ? request.inputs.filter(({ path }) => /\.blk$/i.test(path)).length
    : Math.ceil(bytes / (16 * MiB));
  return { bytes, blocks, snapshots: 1, encrypted: request.parcel };
}

export async function prepareRescueAnswer(
  session: Session,
  examined: Examined,
  domain: string | undefined,
): Promise<Prepared> {
  const { registry, authority, request, medium, signers } = examined;
  const target = registry.domain(domain);
  requireRescueTarget(target);
  const leaving = leavingOutputs(request);
  const identities = request.parcel ? (await session.keyring.secretsOf(authority.id)).identities : [];
  const brought = await withRequestBundle(examined, (bundle) => surveyInputs(bundle, request, identities));
  // The limits apply again to the unpacked size, which a compressed parcel hides.
  requireWithin(rulesOf(authority).limits, brought);
  requireWithin(session.config.limits, brought);
  const lease = signers[0].member?.lease;
  const charged =
    lease && charge(ledgerOf(authority), lease, usageOf(request, brought.bytes), session.clock.now());
  requireFree(session.home.path, request.inputBytes + MiB, session.home.path);
  const parcels = new Set(leaving.map(({ encryptTo }) => encryptTo.join())).size;
  await medium.requireRoom(parcels * request.inputBytes + MiB);

  const review = session.review(authority, {
    ceremony: "rescue",
    title: "Answer a rescue request",
    sections: [
      requestSection(request, signers),
      {
        heading: "Rescue",
        rows: [
          row(
            "Brings",
            `${describeAmount(brought)}, ${request.parcel ? "encrypted to this host" : "as plain files"}`,
          ),
          row(
            "Steps",
            request.program.operators
              .map(({ op }) => op)
              .slice(0, 100)
              .join(", ") || "none",
          ),
          row("Into", `${target.name}, encrypted`),
          ...(lease ? [row("Under lease", `${lease.id}, until ${lease.end}`)] : []),
          ...leaving.flatMap(({ name, encryptTo }) =>
            encryptTo.map((recipient) => row("Returns", `${name}, encrypted to ${recipient}`)),
          ),
          ...(leaving.length === 0 ? [row("Returns", "the receipt only")] : []),
        ],
      },
    ],
    warnings:
      brought.problems > 0
        ? [
            `The requester could not read ${count(brought.problems, "entry", "entries")} whole. The receipt will say INCOMPLETE.`,
          ]
        : [],
  });

  return {
    review,
    async rehearse() {
      await withRequestBundle(examined, (bundle) =>
        loadInputs(bundle, request, identities, hashOnlySink(), session.progress),
      );
    },
    async commit(approval): Promise<Committed> {
      await session.keyring.secretsOf(authority.id);
      const receipt = await act(session, async (doing) => {
        const signing = await doing.writer(authority);
        const writer = await doing.writer(target);
        session.progress.begin("Storing", brought);
        const inputs = await withRequestBundle(examined, (bundle) =>
          loadInputs(bundle, request, identities, writer.transaction.data, session.progress),
        );
        const run = await runProgram(request.program, inputs, writer.machine("data"));
        if (charged) await signing.setRecord("leases", toCbor(ledger, charged), "record");
        const published = leaving.map(({ name }) => name);
        return issueReceipt(session, signing, {
          review,
          approval,
          run,
          target: writer,
          request: requestOf(examined),
          published,
        });
      });
      return {
        receipt,
        summary: `Stored ${describeAmount(brought)} in ${target.name}.`,
        rows: [],
        facts: { files: brought.files, bytes: brought.bytes, domain: target.name },
      };
    },
  };
}
