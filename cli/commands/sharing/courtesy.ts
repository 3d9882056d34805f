import type { CourtesyOrder } from "../../../bundles/courtesy.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { findShipment } from "../../../bundles/shipment.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { prepareCourtesyAccept } from "../../../ceremonies/sharing/courtesy/accept.ts";
import { prepareEviction } from "../../../ceremonies/sharing/courtesy/evict.ts";
import { prepareReclaim } from "../../../ceremonies/sharing/courtesy/reclaim.ts";
import { orderRow, orderWarnings, requestCourtesy } from "../../../ceremonies/sharing/courtesy/request.ts";
import { isLost, surveyBlocks, type BlockPlace } from "../../../ceremonies/sharing/courtesy/survey.ts";
import { bytesIn, describeBlocks } from "../../../ceremonies/sharing/federation/sized-blocks.ts";
import { prepareDecision, prepareOrder } from "../../../ceremonies/sharing/witness/newcomer.ts";
import { byteCount, seconds } from "../../../core/codec/quantities.ts";
import { holdingOf, keptUntil } from "../../../core/host/records/holdings.ts";
import { depositorsOf, leaseKeeper, type Depositor } from "../../../core/host/records/newcomers.ts";
import type { LocalDomain } from "../../../core/host/records/registry.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { usage } from "../../../verify/errors.ts";
import { loadTrust, TRUST_FLAG } from "../../options/anchor-options.ts";
import { beginRequest, REQUEST_FLAGS } from "../../options/request-options.ts";
import { tableLines } from "../../output/layout.ts";
import { DOMAIN_FLAG, example, parsed, repeated, type Given } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { runCeremony } from "../../run/run-ceremony.ts";

const ORDER_FLAGS = {
  ...REQUEST_FLAGS,
  ...TRUST_FLAG,
  "--common <common>": [
    "ask the witness of this Common, and not a host",
    { conflicts: ["trust", "id", "validFrom", "validUntil", "notes"] },
  ],
} as const;
const BLOCK_FLAG = {
  "--block <id>": ["only this block; may be repeated", repeated(parsed(artifactKey))],
} as const;
const LEASE_FLAGS = {
  "--courtesy <duration>": ["with --common, the length of the lease to ask for (default: 7d)", seconds],
  "--storage <size>": ["with --common, its size (default: 1GiB)", byteCount],
} as const;
type Options = Given<typeof ORDER_FLAGS & typeof BLOCK_FLAG & typeof LEASE_FLAGS>;

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home node courtesy store --trust trust.yaml --to usb",
    "asl --home host process usb",
    "asl --home node courtesy accept usb --trust trust.yaml",
  );
  const order = (name: string, description: string): CliCommand<[], Options> => {
    const sample = `asl --home node courtesy ${name}`;
    return example(
      command.command(name),
      `${sample} --trust trust.yaml --to usb`,
      `${sample} --common town --to usb`,
    )
      .description(description)
      .flags(ORDER_FLAGS);
  };
  order("store", "Ask the host to keep the encrypted blocks that it does not hold yet.")
    .flags({ ...BLOCK_FLAG, ...LEASE_FLAGS })
    .action((options) => request(cli, options, "store"));
  order("fetch", "Ask for the blocks that are evicted, missing or damaged here. That frees their quota.")
    .flags({ ...BLOCK_FLAG, "--keep": "have the host go on holding them" })
    .action((options) => request(cli, options, options.keep ? "copy" : "return"));
  order("check", "Ask the host to read all that it holds, and to sign for what is whole.").action((options) =>
    request(cli, { ...options, block: [] }, "copy"),
  );
  example(command.command("accept"), "asl --home node courtesy accept usb --trust trust.yaml")
    .description("Take in the host's response or the witness's decision, and any blocks that it brings back.")
    .takes("<medium>", "a medium with the host's RESPONSE, or the witness's DECISION")
    .flags(TRUST_FLAG)
    .ceremony(async (session, path, { trust }) => {
      const medium = await openMedium(path);
      if (trust !== undefined) return prepareCourtesyAccept(session, medium, await loadTrust(trust));
      if (await medium.read((contents) => findShipment(contents, "decision")))
        return prepareDecision(session, medium, { needsAccount: true });
      throw usage("usage.wrong", `${medium.label} holds no DECISION, and a host's response needs --trust`);
    });
  example(command.command("status"), "asl --home node courtesy status")
    .description("On a node, say where each block is. On a host or a witness, say what it holds for whom.")
    .flags(DOMAIN_FLAG)
    .inSession((session, { domain }) => {
      const registry = session.read();
      const keeper = leaseKeeper(registry);
      // A node that keeps blocks for newcomers may have left its own elsewhere, which --domain shows.
      return keeper && domain === undefined
        ? showHoldings(cli, keeper, depositorsOf(registry))
        : showBlocks(cli, session, registry.domain(domain));
    });
  example(command.command("evict"), "asl --home node courtesy evict")
    .description("Delete this home's copies of blocks that the host has signed for.")
    .flags({ ...DOMAIN_FLAG, ...BLOCK_FLAG })
    .ceremony((session, options) => prepareEviction(session, { ...options, blocks: options.block }));
  example(command.command("reclaim"), "asl --home host courtesy reclaim studio")
    .description("On the host or witness, delete the blocks of a domain whose lease has ended.")
    .takes("<domain>", "a name or id")
    .ceremony((session, wanted) => prepareReclaim(session, wanted));
}

async function request(
  cli: Cli,
  { trust, block: blocks, ...options }: Options,
  action: CourtesyOrder["action"],
): Promise<void> {
  if (options.common !== undefined) {
    const to = await openMedium(options.to, { create: true });
    return runCeremony(cli, {}, (session) =>
      prepareOrder(session, { ...options, duration: options.courtesy, to, action, blocks }),
    );
  }
  if (trust === undefined || (options.courtesy ?? options.storage) !== undefined)
    throw usage(
      "usage.wrong",
      "give --trust for the host, or --common for a witness; only a witness takes a wish for a lease",
    );
  return cli.withSession(async (session) => {
    const domain = session.read().domain(options.domain);
    const [medium, terms, report] = await beginRequest(cli, session, { ...options, trust }, domain);
    const made = await requestCourtesy(session, medium, terms, { domain, action, blocks });
    const fields = { blocks: made.order.blocks, bytes: bytesIn(made.blocks), left: made.left };
    report(made.request, [orderRow(made)], fields);
    cli.output.warn(orderWarnings(made));
  });
}

async function showBlocks({ output }: Cli, session: Session, domain: LocalDomain): Promise<void> {
  const { blocks, holding } = await surveyBlocks(session, domain);
  const who = holding.witness ? "witness" : "host";
  const labelOf = (block: BlockPlace): string => {
    if (block.home === "whole") return block.host === "held" ? `Here and with the ${who}` : "Here only";
    return isLost(block) ? "LOST" : `With the ${who} only (${block.home})`;
  };
  const rows = Array.from(Map.groupBy(blocks, labelOf), ([label, group]) =>
    row(label, describeBlocks(group)),
  );
  const missing = blocks.filter(({ home }) => home !== "whole").map(({ id }) => id);
  const end = holding.witness ? holding.until : domain.member?.lease?.end;
  output.result({ domain: domain.name, blocks, missing, lease_end: end }, [
    `${domain.name} has ${describeBlocks(blocks)} of data.`,
    ...rows,
    ...(end ? [row("Lease ends", end)] : []),
  ]);
}

function showHoldings({ output }: Cli, keeper: LocalDomain, depositors: Depositor[]): void {
  const holdings = depositors
    .map((member) => {
      const account = holdingOf(keeper, member.id);
      return {
        ...account,
        name: member.name,
        lease_end: member.lease?.end,
        until: keptUntil(account, member),
      };
    })
    .filter(({ held, returned }) => held.length + returned.length > 0);
  const table = holdings.map(({ name, held, returned, until }) => [
    name,
    describeBlocks(held),
    describeBlocks(returned),
    until ?? "revoked",
  ]);
  output.result(
    { holdings },
    holdings[0]
      ? tableLines([["DOMAIN", "HELD", "RETURNED", "KEPT UNTIL"], ...table])
      : ["This host holds no blocks for others."],
  );
}
