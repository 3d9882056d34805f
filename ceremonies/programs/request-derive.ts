/** Packs a program and its inputs into a request, with the inputs encrypted to the host. */
import { join } from "node:path";
import type { Medium } from "../../bundles/media/medium.ts";
import { writeParcel } from "../../bundles/media/parcel.ts";
import { INPUTS } from "../../bundles/request/manifest.ts";
import type { Request } from "../../bundles/request/read.ts";
import { writeRequest, type RequestContents, type RequestTerms } from "../../bundles/request/write.ts";
import { checkProgram, requireNamedInput } from "../../core/pel/check.ts";
import type { Program, ProgramInput } from "../../core/pel/program.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import type { AgeRecipient } from "../../verify/crypto/age-recipient.ts";
import { usage } from "../../verify/errors.ts";
import type { Session } from "../frame/session.ts";
import { requireFileOrFolder, storePath } from "./local-files.ts";
import { bindInputs, requireRunnable } from "./runnable.ts";

export interface DeriveRequest {
  program: Program;
  /** A file or folder for each input that has no `path`, or in place of it. */
  inputs: Map<string, string>;
  /** Added to each output that is marked `publish`. */
  recipients: AgeRecipient[];
}

export async function requestDerive(
  session: Session,
  medium: Medium,
  terms: RequestTerms,
  asked: DeriveRequest,
): Promise<{ request: Request; problems: Problem[]; problemCount: number }> {
  const { program, recipients } = asked;
  const { progress } = session;
  requireRunnable(program);
  const sources = bindInputs(
    program.inputs,
    asked.inputs,
    ({ path }) => path,
    (name) => `give --input ${name}=PATH`,
  );
  for (const [, path] of sources) requireFileOrFolder(path);
  const outputs = program.outputs.map((output) =>
    output.publish ? { ...output, encryptTo: [...new Set([...output.encryptTo, ...recipients])] } : output,
  );
  const bare = outputs.find(({ publish, encryptTo }) => publish && encryptTo.length === 0);
  if (bare)
    throw usage(
      "request.unencrypted-output",
      `the output "${bare.name}" is published, and has nobody to be encrypted to`,
      "give --recipient",
    );
  const returns = outputs.some(({ publish }) => publish);
  if (recipients.length > 0 && !returns)
    throw usage(
      "request.nothing-published",
      "--recipient was given, and no output of the program has `publish: true`",
    );

  const problems: Problem[] = [];
  let problemCount = 0;
  const stage = async (folder: string, requestId: string): Promise<RequestContents> => {
    const inputs: ProgramInput[] = [];
    const binding = { requestId, signer: terms.by.signer.publicKey };
    const parcel =
      sources.length > 0 &&
      (await writeParcel(folder, INPUTS, [terms.trust.dam.ageRecipient], binding, async (sink) => {
        for (const [input, path] of sources) {
          const value = await storePath(path, sink, progress, [folder]);
          requireNamedInput(input, value);
          problems.push(...(value.problems ?? []).map((one) => ({ ...one, path: join(path, one.path) })));
          problemCount += value.tree?.problems ?? 0;
          inputs.push({ name: input.name, [value.tree ? "tree" : "sha256"]: value.key });
        }
      }));
    const bound = { ...program, inputs, outputs };
    checkProgram(bound);
    return { program: bound, files: parcel ? parcel.files : [] };
  };
  const requestedOutputs = returns ? (["artifacts", "receipt"] as const) : (["receipt"] as const);
  const asks = { requestType: "rescue" as const, requestedOutputs: [...requestedOutputs] };
  const { request } = await writeRequest(medium, asks, terms, progress, stage);
  return { request, problems, problemCount };
}
