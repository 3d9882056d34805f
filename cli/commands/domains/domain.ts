import { readPolicyFile } from "../../../bundles/dam-draft.ts";
import { domainRows } from "../../../ceremonies/authority/new-domain.ts";
import { prepareDomain } from "../../../ceremonies/domains/create-domain.ts";
import { leaseRows } from "../../../ceremonies/domains/grant.ts";
import { prepareTransition, type Transition } from "../../../ceremonies/domains/lifecycle.ts";
import { prepareClosing } from "../../../ceremonies/domains/sign-dam.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { readReceiptAt } from "../../../ceremonies/frame/verify.ts";
import { findKnownDomain, knownDomains, type KnownDomain } from "../../../ceremonies/upkeep/status.ts";
import { toPlain } from "../../../core/codec/plain.ts";
import { ledgerOf, usedUnder } from "../../../core/host/records/lease-ledger.ts";
import type { Registry } from "../../../core/host/records/registry.ts";
import { line } from "../../../verify/codec/schema-scalars.ts";
import { count } from "../../../verify/codec/text.ts";
import { wordsOf } from "../../../verify/crypto/words.ts";
import { usage } from "../../../verify/errors.ts";
import { DAM } from "../../../verify/objects/dam.ts";
import { lease as leaseSchema } from "../../../verify/objects/members.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { tableLines } from "../../output/layout.ts";
import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";

const TRANSITIONS: Record<Transition, string> = {
  suspend: "Refuse a domain's requests and receipts until it is resumed.",
  resume: "End a suspension.",
  revoke: "Refuse a domain's requests and receipts for good.",
};

const REVOKE_FLAGS = {
  "--not-compromised": "keep valid the receipts that this host has already seen",
  "--seen <files...>": "with that, more of its receipts to count as seen",
};

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl --home node domain create studio", "asl --home host domain list");
  example(command.command("create"), "asl --home node domain create studio")
    .description("Make a domain and its keys. On an authority, the roots delegate to it.")
    .takes("<name>")
    .flags({
      "--contact <text>": ["how to reach its owner", line()],
      "--description <text>": ["what it is for", line(1000)],
      "--policy <file>": "its policy, as YAML",
      "--pq": "encrypt with hybrid post-quantum keys (default: if this home does)",
    })
    .ceremony((session, name, { policy, ...options }) =>
      prepareDomain(session, {
        ...options,
        name,
        policy: policy === undefined ? undefined : readPolicyFile(policy),
      }),
    );
  example(command.command("list"), "asl --home host domain list")
    .description("List the domains that this home holds or has admitted.")
    .inSession((session) => {
      const domains = knownDomains(session.read());
      const table = domains.map(({ name, state, relation, id }) => [name, state, relation, shortId(id)]);
      cli.output.result(
        { domains: domains.map(summary) },
        tableLines([["NAME", "STATE", "RELATION", "ID"], ...table]),
      );
    });
  example(command.command("show"), "asl --home host domain show studio")
    .description("Show one domain.")
    .takes("[domain]", "a name or id")
    .inSession((session, wanted) => show(cli, session.read(), wanted));
  for (const [transition, description] of Object.entries(TRANSITIONS) as [Transition, string][]) {
    example(command.command(transition), `asl --home host domain ${transition} studio`)
      .description(description)
      .takes("<domain>", "a name or id")
      .flags({
        "--reason <text>": ["why, for the record", line(1000)],
        ...(transition === "revoke" && REVOKE_FLAGS),
      })
      .ceremony((session, wanted, { reason, notCompromised, seen = [] }) => {
        if (seen.length > 0 && !notCompromised) throw usage("usage.wrong", "--seen needs --not-compromised");
        return prepareTransition(
          session,
          transition,
          wanted,
          reason,
          notCompromised ? seen.map(readReceiptAt) : undefined,
        );
      });
  }
  example(command.command("close"), "asl --home node domain close me.example/rescue/laptop")
    .description("End a finished working domain. Its files and its receipts so far stay valid.")
    .takes("<domain>", "a name or id")
    .ceremony((session, wanted) => prepareClosing(session, wanted));
}

const summary = ({ id, name, state, relation }: KnownDomain): object => ({ id, name, state, relation });

function show({ output }: Cli, registry: Registry, wanted: string | undefined): void {
  const domain = findKnownDomain(registry, wanted);
  const { lease, scope } = domain.member ?? {};
  const used = lease && registry.authority && usedUnder(ledgerOf(registry.authority), lease);
  const rows = [
    ...domainRows(domain.dam),
    row("State", `${domain.state} (${domain.relation})`),
    row("DAM", domain.dam.serial),
    row("Policy", domain.dam.policyHash),
    ...(scope ? [row("Scope", scope.join(", ") || "none")] : []),
    ...(lease ? leaseRows(lease) : []),
    ...(used
      ? [
          row(
            "Lease used",
            `${count(used.bytes, "byte")}, ${count(used.blocks, "block")}, ${count(used.snapshots, "snapshot")}`,
          ),
        ]
      : []),
  ];
  output.result(
    {
      ...summary(domain),
      words: wordsOf(domain.id),
      scope,
      lease: lease && toPlain(leaseSchema, lease),
      lease_used: used,
      dam: toPlain(DAM.body, domain.dam),
    },
    rows,
  );
}
