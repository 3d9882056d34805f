import { example } from "../../run/arguments.ts";
import type { Cli, CliCommand } from "../../run/context.ts";
import { define as admission } from "./request-admission.ts";
import { define as approval } from "./request-approval.ts";
import { define as derive } from "./request-derive.ts";
import { defineIssue, defineSignature } from "./request-issuance.ts";
import { defineCertificate, defineDam, definePromotion } from "./request-operation.ts";
import { define as rescue } from "./request-rescue.ts";
import { define as sign } from "./request-sign.ts";

const KINDS = [
  ["rescue", rescue, "Ask the host to take files into safe keeping."],
  ["derive", derive, "Ask the host to run a program on some files."],
  ["admission", admission, "Ask the host to recognise a domain."],
  ["dam", defineDam, "Ask the host to record a domain's next DAM."],
  ["certificate", defineCertificate, "Ask the host to certify a principal or a working domain."],
  [
    "promotion",
    definePromotion,
    "Ask the host to take over a working domain's rescues, with their receipts.",
  ],
  ["issue", defineIssue, "Ask a CA of the host for an X.509 or SSH certificate."],
  ["signature", defineSignature, "Ask a signer of the host to sign a file."],
  ["approval", approval, "Ask the authority to approve an outside action, such as a deployment."],
  ["sign", sign, "Complete and sign a hand-written request, or add a signature to one."],
] as const;

export function define(command: CliCommand, cli: Cli): void {
  example(command, "asl request rescue photos --trust trust.yaml --to usb --recipient age1...");
  for (const [name, defineKind, description] of KINDS)
    defineKind(command.command(name).description(description), cli);
}
