import type { Medium } from "../../../bundles/media/medium.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import type { Session } from "../../../ceremonies/frame/session.ts";
import { describeEntries } from "../../../ceremonies/sharing/federation/copy-entries.ts";
import {
  describeProposer,
  describeWitness,
  headFacts,
  membershipsIn,
  openCommon,
  policyRows,
  type CommonChoice,
} from "../../../ceremonies/sharing/witness/common.ts";
import { prepareEmit } from "../../../ceremonies/sharing/witness/emit.ts";
import { prepareFollow } from "../../../ceremonies/sharing/witness/follow.ts";
import { prepareFounding } from "../../../ceremonies/sharing/witness/found.ts";
import { prepareDecision } from "../../../ceremonies/sharing/witness/newcomer.ts";
import { prepareProposal } from "../../../ceremonies/sharing/witness/propose.ts";
import { prepareReview } from "../../../ceremonies/sharing/witness/review.ts";
import { prepareApply, prepareEndorsement } from "../../../ceremonies/sharing/witness/rotate.ts";
import { proposalOf } from "../../../core/authority/common-history.ts";
import { commonModeWarnings } from "../../../core/authority/common-policy.ts";
import { byteCount, seconds } from "../../../core/codec/quantities.ts";
import { integer, line } from "../../../verify/codec/schema-scalars.ts";
import { witnessMode } from "../../../verify/objects/dam.ts";
import { domainName } from "../../../verify/objects/names.ts";
import { sectionLines } from "../../output/layout.ts";
import { example, repeated } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const MEDIUM = "a folder, an archive or a device";
const COMMON_FLAG = { "--common <common>": "a name or id (default: the only one)" } as const;
const DOMAIN_FLAG = {
  "--domain <domain>": "the domain of this home that takes part, if it has several",
} as const;

const outgoing = (path: string): Promise<Medium> => openMedium(path, { create: true });
const outgoingIfAny = async (path?: string): Promise<Medium | undefined> =>
  path === undefined ? undefined : outgoing(path);

export function define(command: CliCommand, cli: Cli): void {
  example(
    command,
    "asl --home b witness propose --to usb",
    "asl --home c witness endorse usb",
    "asl --home b witness apply usb",
  );
  const subcommand = (
    name: string,
    sample: string,
    description: string,
  ): CliCommand<[], { domain?: string }> =>
    example(command.command(name), `asl --home node witness ${name} ${sample}`)
      .description(description)
      .flags(DOMAIN_FLAG);

  subcommand(
    "create",
    "town --member bakery --member mill --to usb",
    "Found a Common, with this domain as its first witness.",
  )
    .takes("<name>", "Common's name", domainName)
    .flags({
      "--member <domain>": ["a pinned or admitted domain; may be repeated", repeated(String)],
      "--mode <mode>": [
        "self-authority, single-witness, or quorum-witness for a group that endorses each snapshot (default: one of the first two)",
        witnessMode,
      ],
      "--threshold <k>": [
        "the endorsements that a rotation needs (default: a majority for a group, or for three or more with no --mode; else 1)",
        integer(1),
      ],
      "--to <medium>": "write its first snapshot there, for the members to join",
    })
    .ceremony(async (session, name, { member: members = [], ...options }) =>
      prepareFounding(session, { ...options, name, members, to: await outgoingIfAny(options.to) }),
    );
  subcommand("join", "usb", "Start to follow the Common on a medium.")
    .takes("<medium>", MEDIUM)
    .ceremony(async (session, path, options) =>
      prepareFollow(session, { ...options, medium: await openMedium(path), join: true }),
    );
  subcommand(
    "emit",
    "--to usb",
    "As the witness, take imported and accepted exports into a snapshot, and write it. In a group, write it for endorsement.",
  )
    .flags({
      "--to <medium>": [MEDIUM, { required: true }],
      "--again": "write the current snapshot, and take in nothing new",
      ...COMMON_FLAG,
    })
    .ceremony(async (session, options) =>
      prepareEmit(session, { ...options, to: await outgoing(options.to) }),
    );
  subcommand(
    "review",
    "usb",
    "As the witness, accept or reject anybody's export, or a newcomer's order for blocks.",
  )
    .takes("<medium>", MEDIUM)
    .flags({
      "--reject": "reject it",
      "--reason <text>": ["why, for the sender to read", line(1000)],
      "--courtesy <duration>": [
        "grant a new lease of this length (default: as asked, the first time)",
        seconds,
      ],
      "--storage <size>": ["grant a new lease of this size", byteCount],
      "--accept-fork": "follow a domain that has recorded a fork onto its new history",
      "--to <medium>": "where the decision goes (default: the same medium)",
      ...COMMON_FLAG,
    })
    .ceremony(async (session, path, options) =>
      prepareReview(session, {
        ...options,
        medium: await openMedium(path),
        to: await outgoingIfAny(options.to),
        lease: { duration: options.courtesy, bytes: options.storage },
      }),
    );
  example(command.command("decision"), "asl --home node witness decision usb")
    .description("Read a witness's decision, and take in the account and blocks that come with it.")
    .takes("<medium>", MEDIUM)
    .ceremony(async (session, path) => prepareDecision(session, await openMedium(path)));
  subcommand(
    "propose",
    "--to usb",
    "Write a change of witness, members, mode or threshold, for members to endorse.",
  )
    .flags({
      "--to <medium>": [MEDIUM, { required: true }],
      "--witness <member>": "the new witness (default: this domain, unless the policy changes)",
      "--add <domain>": [
        "a pinned or admitted domain, or one whose export was accepted; may be repeated",
        repeated(String),
      ],
      "--remove <member>": ["may be repeated", repeated(String)],
      "--mode <mode>": ["the new mode", witnessMode],
      "--threshold <k>": ["the new threshold (default: the nearest to the old that fits)", integer(1)],
      ...COMMON_FLAG,
    })
    .ceremony(async (session, options) =>
      prepareProposal(session, { ...options, to: await outgoing(options.to) }),
    );
  subcommand("endorse", "usb", "Add this member's signature to the rotation on a medium.")
    .takes("<medium>", MEDIUM)
    .flags({ "--instead": "even though it has endorsed another rotation after the same snapshot" })
    .ceremony(async (session, path, options) =>
      prepareEndorsement(session, { ...options, medium: await openMedium(path) }),
    );
  subcommand(
    "apply",
    "usb",
    "As the witness that a rotation names, sign its snapshot. As any other, take that snapshot in.",
  )
    .takes("<medium>", MEDIUM)
    .flags({ "--to <medium>": "where the new witness writes it (default: the same medium)" })
    .ceremony(async (session, path, options) =>
      prepareApply(session, {
        ...options,
        medium: await openMedium(path),
        to: await outgoingIfAny(options.to),
      }),
    );
  example(command.command("status"), "asl --home node witness status")
    .description("Show each Common that this home has joined.")
    .flags({ ...DOMAIN_FLAG, ...COMMON_FLAG })
    .inSession((session, options) => show(cli, session, options));
}

async function show({ output }: Cli, session: Session, choice: CommonChoice): Promise<void> {
  const localCommons = [];
  for (const one of membershipsIn(session.read(), choice)) localCommons.push(await openCommon(session, one));
  const commons = localCommons.map(({ head, history, open }) => ({
    ...headFacts(head),
    domain: open.domain.name,
    mode: head.policy.mode,
    threshold: head.policy.threshold,
    group: head.policy.group ?? false,
    members: head.policy.members.map(({ domain, name }) => ({ id: domain, name })),
    proposals: history.publications.map((one) => ({ ...proposalOf(one), artifacts: one.entries })),
  }));
  const sections = localCommons.map(({ head, history, open }) => ({
    heading: `${head.policy.name}, followed by ${open.domain.name}`,
    rows: [
      ...policyRows(head),
      row("Snapshot", head.number),
      row("Witness", describeWitness(head.policy, head.witness)),
      ...history.publications.map((one) =>
        row(`From ${describeProposer(head.policy, one)}`, describeEntries(one.entries)),
      ),
    ],
  }));
  output.warn(localCommons.flatMap(({ head }) => commonModeWarnings(head.policy)));
  output.result({ commons }, localCommons[0] ? sectionLines(sections) : ["This home has joined no Common."]);
}
