/** submit, status, simulate and fetch. */
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { asItLies, type Medium } from "../../bundles/media/medium.ts";
import { namesOn, openMedium } from "../../bundles/media/open-medium.ts";
import { tarOf } from "../../bundles/media/tar-medium.ts";
import { REQUEST } from "../../bundles/request/manifest.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { findResponse, nextResponseName, responseOn } from "../../bundles/response.ts";
import { readTrustFile } from "../../bundles/trust-file.ts";
import { row } from "../../ceremonies/frame/ceremony.ts";
import { factsAt, signersOf } from "../../ceremonies/frame/examine.ts";
import { readInput } from "../../cli/commands/authority/rules-eval.ts";
import { example, parsed } from "../../cli/run/arguments.ts";
import { rowLines } from "../../cli/output/layout.ts";
import { seconds } from "../../core/codec/quantities.ts";
import { knownTo } from "../../core/host/requests/requester.ts";
import type { ReadableFile } from "../../core/store/format/artifacts.ts";
import { readableOr } from "../../core/store/format/findings.ts";
import { timeOf } from "../../verify/codec/time.ts";
import { invalid, usage } from "../../verify/errors.ts";
import { readResponse } from "../../verify/response.ts";
import type { Client } from "../protocol/client.ts";
import {
  isOpen,
  MOST_WAIT_SECONDS,
  plainStatus,
  ticket as ticketSchema,
  type Status,
} from "../protocol/methods.ts";
import { contentsOf, filesToCarry } from "../queue/checks.ts";
import { clientFor, connecting, type Connection, type Context } from "./context.ts";
import { inParts, withDownload, writeFiles } from "./transfer.ts";

const WAIT = [
  "--wait <duration>",
  "first wait up to this long for the host, as in 90s or 2d",
  parsed(seconds),
] as const;
const TICKET = ["<ticket>", "what submit printed", parsed(ticketSchema)] as const;
type Waiting = Connection & { wait?: number };

const statusLines = ({ state, submitted, outcome, receipt, refusal }: Status): string[] =>
  rowLines(
    Object.entries({
      State: state,
      Submitted: submitted,
      Outcome: outcome && `${outcome} (not verified)`,
      Receipt: receipt,
      Error: refusal,
    }).flatMap(([label, value]) => (value ? [row(label, value)] : [])),
  );

async function statusAfter(client: Client, ticket: string, duration = 0): Promise<Status> {
  for (const until = Date.now() + duration * 1000; ;) {
    const wait = Math.min(MOST_WAIT_SECONDS, Math.max(0, Math.round((until - Date.now()) / 1000)));
    const status = await client.call("status", { ticket, wait });
    if (!isOpen(status) || wait === 0) return status;
  }
}

/** What the host's rules would see, as far as a trust file tells of the host. */
async function inputFor(path: string, trustPath: string): Promise<object> {
  const [medium, trust] = [await openMedium(path), readTrustFile(trustPath)];
  const request = await medium.read((contents) => readRequest(requestOn(contents, path)));
  const { kindOfRequest } = await import("../../ceremonies/exchange/request-kinds.ts");
  const [receipts, domains] = [trust.leaves.length, trust.members.length];
  const host = {
    name: trust.name,
    state: domains > 0 ? "operational" : "rooted",
    now: timeOf(new Date()),
    receipts,
    domains,
  };
  const signers = signersOf(request, knownTo(undefined, trust));
  return factsAt(host, { request, signers }, await kindOfRequest(request).facts?.({ medium, request }));
}

/** Gives the folder's name. Whose response it is, is for `asl verify` to say, with a trust file that did not come this way. */
async function writeResponse(
  file: ReadableFile,
  id: string,
  medium: Medium,
  { progress }: Context,
): Promise<string> {
  const { bundle, listing } = readResponse(responseOn(contentsOf(file), "the gateway's archive"));
  if (listing.manifestHash !== id)
    throw invalid("response.other-request", "the gateway sent the response to another request");
  await bundle.requireHashes(listing.files, progress);
  const name = nextResponseName(await namesOn(medium));
  await medium.add(name, (folder, beside) =>
    writeFiles(
      filesToCarry(bundle, name),
      (path) => join(path.startsWith(`${name}/`) ? folder : beside, path.slice(path.indexOf("/"))),
      progress,
    ),
  );
  return name;
}

/** The name of the whole response with this receipt, if the medium's latest is that. */
async function alreadyOn(
  medium: Medium,
  { receipt }: Status,
  { progress }: Context,
): Promise<string | undefined> {
  if ((await namesOn(medium)).length === 0) return undefined;
  return medium.read(async (contents) => {
    const bundle = findResponse(asItLies(contents));
    const listing = bundle && readableOr(() => readResponse(bundle).listing);
    if (!bundle || !listing || listing.receipt !== receipt) return undefined;
    return bundle.requireHashes(listing.files, progress).then(
      () => bundle.name,
      () => undefined,
    );
  });
}

export function defineRequester(program: Command, context: Context): void {
  const { output, progress } = context;
  const command = (name: string, description: string, line: string): Command =>
    example(connecting(program.command(name).description(description).helpGroup("For a requester:")), line);

  command("submit", "send a request, or go on sending it", "asl-gateway submit usb")
    .argument("<medium>", "what `asl request` or the web page wrote")
    .action(async (path: string, options: Connection) => {
      const client = clientFor(context, options);
      const { ticket, status } = await (
        await openMedium(path)
      ).read(async (contents) => {
        const bundle = requestOn(contents, path);
        const { manifestHash: id, inputs } = await readRequest(bundle);
        await bundle.requireHashes(inputs, progress);
        return client.upload(
          () => inParts(tarOf(filesToCarry(bundle, REQUEST))),
          (body) => client.call("submit", { id, body }),
        );
      });
      output.result({ ticket, ...plainStatus(status) }, [
        ...statusLines(status),
        "Keep this ticket, which fetches the response. Submitting the same files again prints it again.",
        ticket,
      ]);
    });

  command("status", "say how far a request has come", "asl-gateway status TICKET --wait 1h")
    .argument(...TICKET)
    .option(...WAIT)
    .action(async (ticket: string, options: Waiting) => {
      const status = await statusAfter(clientFor(context, options), ticket, options.wait);
      output.result(plainStatus(status), statusLines(status));
    });

  command(
    "simulate",
    "try a request against the published rules, and submit nothing",
    "asl-gateway simulate usb --trust trust.yaml",
  )
    .argument("[medium]", "with the request")
    .option("--trust <file>", "the trust file, which a medium needs")
    .option("--input <file>", "in place of a medium: a JSON object, as for `asl rules eval`")
    .action(
      async (
        path: string | undefined,
        options: Connection & { trust?: string; input?: string },
        self: Command,
      ) => {
        const [client, { trust, input: file }] = [clientFor(context, options), options];
        const input =
          path && trust && !file
            ? await inputFor(path, trust)
            : file && !path
              ? readInput(file)
              : self.error("give either a medium and --trust, or --input");
        const result = await client.call("simulate", { input });
        output.result(result, [
          `Verdict: ${result.verdict}`,
          ...rowLines(
            Object.entries({ deny: result.deny, defer: result.defer, "Taken as no": result.asked }).flatMap(
              ([label, texts]) => texts.map((text) => row(label, text)),
            ),
          ),
          "This promises nothing: the host also has rules that are not published, and its operator decides.",
        ]);
      },
    );

  command("fetch", "write a request's response to a medium", "asl-gateway fetch TICKET usb --wait 2d")
    .argument(...TICKET)
    .argument("<medium>", "a folder or a .tar file, best the one with the request")
    .option(...WAIT)
    .action(async (ticket: string, path: string, options: Waiting) => {
      const [client, medium] = [clientFor(context, options), await openMedium(path, { create: true })];
      if (path.startsWith("/dev/") && !medium.folder)
        throw usage("usage.wrong", `mount ${path}, and give its folder`);
      if (options.wait) await statusAfter(client, ticket, options.wait);
      const { status, body } = await client.call("fetch", { ticket });
      const id = ticket.slice(0, 64);
      const download = { client, path: `responses/${id}`, body, ticket, progress };
      const name =
        (await alreadyOn(medium, status, context)) ??
        (await withDownload(medium.folder ?? dirname(path), download, (file) =>
          writeResponse(file, id, medium, context),
        ));
      output.result({ ...plainStatus(status), folder: name }, [
        ...statusLines(status),
        `${name} is on the medium. Check it with \`asl verify\`, and a trust file whose words you have compared.`,
      ]);
    });
}
