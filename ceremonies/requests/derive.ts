/** Packs a program and its inputs into a request, with the inputs encrypted to the host. */
import type { Medium } from "../../bundles/media/medium.ts";
import { writeParcel } from "../../bundles/parcel.ts";
import { INPUTS } from "../../bundles/request/manifest.ts";
import type { Request } from "../../bundles/request/read.ts";
import { writeRequest, type RequestContents, type RequestTerms } from "../../bundles/request/write.ts";
import type { AgeRecipient } from "../../core/crypto/age-recipient.ts";
import { usage } from "../../core/errors.ts";
import type { Program, ProgramInput } from "../../core/pel/program.ts";
import { checkProgram } from "../../core/pel/check.ts";
import { requireFileOrFolder, storePath } from "../programs/local-files.ts";
import type { Session } from "../session.ts";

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
): Promise<Request> {
  const { program, recipients } = asked;
  const { progress } = session;
  if (program.pelProgramType !== "derive")
    throw usage("program.not-derive", `the program is of type ${program.pelProgramType}, not derive`);
  for (const name of asked.inputs.keys())
    if (!program.inputs.some((input) => input.name === name))
      throw usage("program.unknown-input", `the program has no input "${name}"`);
  const sources = program.inputs.map(({ name, path }) => {
    const source = asked.inputs.get(name) ?? path;
    if (source === undefined)
      throw usage(
        "program.unbound-input",
        `nothing was given for the input "${name}"`,
        `give --input ${name}=PATH`,
      );
    requireFileOrFolder(source);
    return { name, source };
  });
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

  const stage = async (folder: string, requestId: string): Promise<RequestContents> => {
    const inputs: ProgramInput[] = [];
    const binding = { requestId, signer: terms.by.signer.publicKey };
    const parcel =
      sources.length > 0 &&
      (await writeParcel(folder, INPUTS, [terms.trust.dam.ageRecipient], binding, async (sink) => {
        for (const { name, source } of sources) {
          const { key, tree } = await storePath(source, sink, progress, [folder]);
          inputs.push(tree ? { name, tree: key } : { name, sha256: key });
        }
      }));
    const bound = { ...program, inputs, outputs };
    checkProgram(bound);
    return { program: bound, files: parcel ? parcel.files : [] };
  };
  const requestedOutputs = returns ? (["artifacts", "receipt"] as const) : (["receipt"] as const);
  const asks = { requestType: "rescue" as const, requestedOutputs: [...requestedOutputs] };
  return (await writeRequest(medium, asks, terms, progress, stage)).request;
}
