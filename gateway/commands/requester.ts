/** submit, status, simulate and fetch. */
import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import type { Command } from "commander";
import { asItLies, type Contents } from "../../bundles/media/medium.ts";
import { namesOn, openMedium } from "../../bundles/media/open-medium.ts";
import { REQUEST } from "../../bundles/request/manifest.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { nextResponseName, responseOn } from "../../bundles/response.ts";
import { readTrustFile } from "../../bundles/trust-file.ts";
import { row } from "../../ceremonies/frame/ceremony.ts";
import { factsAt, signersOf } from "../../ceremonies/frame/examine.ts";
import { parsed } from "../../cli/run/arguments.ts";
import { rowLines } from "../../cli/output/layout.ts";
import { seconds } from "../../core/codec/quantities.ts";
import { knownTo } from "../../core/host/requests/requester.ts";
import { timeOf } from "../../verify/codec/time.ts";
import { invalid, usage } from "../../verify/errors.ts";
import { RESPONSE_SIGNATURE } from "../../verify/response.ts";
import { describe } from "../protocol/client.ts";
import {
  isOpen,
  MOST_WAIT_SECONDS,
  ticket as asTicket,
  type Body,
  type Status,
} from "../protocol/methods.ts";
import { sourceOf, wholeRequest, wholeResponse } from "../queue/archives.ts";
import { clientFor, output, program, progress, remoteCommand, type Connection } from "./program.ts";
import { addBundle, withDownload } from "./receive.ts";

/** A line for each text. */
const linesOf = (labelled: Record<string, string | string[] | undefined>): string[] =>
  rowLines(
    Object.entries(labelled).flatMap(([label, texts = []]) => [texts].flat().map((one) => row(label, one))),
  );

function statusLines({ state, submitted, outcome, receipt, refusal }: Status): string[] {
  const said = outcome && `${outcome} (not verified)`;
  return linesOf({ State: state, Submitted: submitted, Outcome: said, Receipt: receipt, Error: refusal });
}

type Waiting = Connection & { wait?: number };

const ticketCommand = (...given: Parameters<typeof remoteCommand>): Command =>
  remoteCommand(...given)
    .argument("<ticket>", "what submit printed", parsed(asTicket))
    .option("--wait <duration>", "first wait up to this long for the host, as in 90s or 2d", parsed(seconds));

async function statusOf(ticket: string, options: Waiting): Promise<Status> {
  for (const client = clientFor(options), until = Date.now() + (options.wait ?? 0) * 1000; ;) {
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
  const [receipts, domains, now] = [trust.leaves.length, trust.members.length, timeOf(new Date())];
  const host = { name: trust.name, state: domains > 0 ? "operational" : "rooted", now, receipts, domains };
  const signers = signersOf(request, knownTo(undefined, trust));
  return factsAt(host, { request, signers }, await kindOfRequest(request).facts?.({ medium, request }));
}

/** The name of a medium's last response, if it is this one byte for byte. */
async function nameIfHeld(contents: Contents, { parts }: Body): Promise<string | undefined> {
  const last = responseOn(asItLies(contents), "the medium");
  const found = await describe(sourceOf(last, "RESPONSE"), progress);
  return found.parts.join() === parts.join() ? last.name : undefined;
}

program.commandsGroup("For a requester:");

remoteCommand("submit", "send a request, or go on sending it", "usb")
  .argument("<medium>", "what `asl request` or the web page wrote")
  .action(async (path: string, options: Connection) => {
    const [client, medium] = [clientFor(options), await openMedium(path)];
    const { ticket, status } = await medium.read(async (contents) => {
      const [bundle, { manifestHash: id }] = await wholeRequest(contents, { label: path, progress });
      return client.upload(sourceOf(bundle, REQUEST), (body) => client.call("submit", { id, body }));
    });
    const advice = "Keep this ticket, which fetches the response. Submitting the same files prints it again.";
    output.result({ ticket, ...status }, [...statusLines(status), advice, ticket]);
  });

ticketCommand("status", "say how far a request has come", "TICKET --wait 1h").action(
  async (ticket: string, options: Waiting) => {
    const status = await statusOf(ticket, options);
    output.result(status, statusLines(status));
  },
);

remoteCommand("simulate", "try a request against the published rules", "usb --trust trust.yaml")
  .argument("<medium>", "with the request, which is not sent")
  .requiredOption("--trust <file>", "the authority's trust file")
  .action(async (path: string, options: Connection & { trust: string }) => {
    const input = JSON.stringify(await inputFor(path, options.trust));
    const result = await clientFor(options).call("simulate", { input });
    const { verdict, deny, defer, asked } = result;
    output.result(result, [
      ...linesOf({ Verdict: verdict, deny, defer, "Taken as no": asked }),
      "This promises nothing: the host also has rules that are not published, and its operator decides.",
    ]);
  });

ticketCommand("fetch", "write a request's response to a medium", "TICKET usb --wait 2d")
  .argument("<medium>", "a folder or a .tar file, best the one with the request")
  .action(async (ticket: string, path: string, options: Waiting) => {
    const [client, medium] = [clientFor(options), await openMedium(path, { create: true })];
    if (path.startsWith("/dev/") && !medium.folder)
      throw usage("usage.wrong", `mount ${path}, and give its folder`);
    if (/^RESPONSE(-\d+)?$/.test(basename(path)) || existsSync(join(path, RESPONSE_SIGNATURE)))
      throw usage("usage.wrong", `${path} is a response, and not a medium`, "give the folder above it");
    const id = ticket.slice(0, 64);
    const request = await medium.read((held) => readRequest(requestOn(held, path))).catch(() => undefined);
    // The last response on a medium is the one that counts, so this one would hide that request's own.
    if (request && request.manifestHash !== id)
      throw invalid("response.other-request", `the ticket is not for the request on ${path}`);
    const [status, body] = [await statusOf(ticket, options), await client.call("fetch", { ticket })];
    const held = await medium.read((contents) => nameIfHeld(contents, body)).catch(() => undefined);
    const folder = held ?? nextResponseName(await namesOn(medium));
    if (!held)
      await withDownload(client, { id, body, ticket }, medium.folder ?? dirname(path), async (contents) =>
        addBundle(medium, folder, await wholeResponse(contents, { id, progress })),
      );
    const advice = `${folder} is on the medium. Check it with \`asl verify\`, and a trust file whose words you have compared.`;
    output.result({ ...status, folder }, [...statusLines(status), advice]);
  });
