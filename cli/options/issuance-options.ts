/** What `ca`, `signer` and the requests to them share. */
import { SIGNATURE_FORMATS, sshTerm } from "../../bundles/issuance.ts";
import { matching } from "../../verify/codec/schema-scalars.ts";
import { parsed, repeated } from "../run/arguments.ts";

export const RECEIPT_FLAG = { "--receipt <file>": "also write the receipt here" } as const;
export const PRINCIPAL_FLAG = {
  "--principal <name>": ["SSH: a user or host name; repeatable", repeated(parsed(sshTerm))],
} as const;
export const SSH_FLAG = {
  "--option <option>": [
    "SSH: as for `ssh-keygen -O`, such as no-pty or force-command=COMMAND; repeatable",
    repeated(parsed(sshTerm)),
  ],
} as const;

export const FORMAT_FLAG = {
  "--format <format>": ["the signature's format", SIGNATURE_FORMATS, { default: "sshsig" }],
} as const;

/** The first field of a line of known_hosts or allowed_signers. */
export const namePattern = matching(/^[^\p{C}\p{Z}"#]+$/u, "a name or pattern with no spaces or quotes");
