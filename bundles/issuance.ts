/** What a request for a certificate or a signature asks, and where its files lie. */
import { basename } from "node:path";
import { issuerName } from "../core/host/records/issuers.ts";
import { SSH_PROFILES } from "../core/issuance/ssh/grant.ts";
import { document, list, optional, struct } from "../verify/codec/schema-containers.ts";
import { integer, line, oneOf } from "../verify/codec/schema-scalars.ts";
import { refine, type Infer, type Schema } from "../verify/codec/schema.ts";
import { invalid } from "../verify/errors.ts";
import type { ListedFile } from "../verify/folder.ts";
import type { Bundle } from "./media/bundle.ts";
import { INPUTS } from "./request/manifest.ts";
import type { Request } from "./request/read.ts";

export const SIGNATURE_FORMATS = ["sshsig", "minisign"] as const;
export type SignatureFormat = (typeof SIGNATURE_FORMATS)[number];

/** The built-in ones. A request cannot bring a profile, nor name a file on the host. */
export const REQUESTED_PROFILES = [
  "intermediate",
  "server",
  "client",
  "code-signing",
  ...SSH_PROFILES,
] as const;

export const isSshProfile = (name: string): boolean => SSH_PROFILES.some((one) => one === name);

/** A principal or an option of an SSH certificate. */
export const sshTerm = line(1000);

const certificateOrder = refine(
  struct({
    ca: issuerName,
    profile: oneOf(REQUESTED_PROFILES),
    valid: optional(integer(1)),
    principal: optional(list(sshTerm, { max: 256 })),
    option: optional(list(sshTerm, { max: 32 })),
  }),
  ({ profile, principal, option }) =>
    !isSshProfile(profile) && (principal ?? option) && "has SSH's terms with an X.509 profile",
);
export type CertificateOrder = Infer<typeof certificateOrder>;

const signatureOrder = struct({ signer: issuerName, format: oneOf(SIGNATURE_FORMATS) });

export type IssuanceOrder =
  | { certificate: CertificateOrder; signature?: undefined }
  | { signature: Infer<typeof signatureOrder>; certificate?: undefined };

export const issuanceOrder = refine(
  document("asl.issuance-order", 1, {
    certificate: optional(certificateOrder),
    signature: optional(signatureOrder),
  }),
  (order) => Object.keys(order).length !== 1 && "must ask for exactly one thing",
) as Schema<IssuanceOrder>;

export const ISSUANCE_ORDER = "issuance.cbor";

/** The result is named after the subject, so that name must suit every file system and shell. */
const plainName = (name: string): string =>
  name
    .slice(-200)
    .replace(/[^\w.+~@-]/g, "_")
    .replace(/^\W|\.$/g, "_");

/** Below input-artifacts/: the CSR, the public key or the file to sign. */
export const subjectPath = (name: string): string => `subject/${plainName(name)}`;

export const isIssuanceRequest = ({ manifest, program }: Request): boolean =>
  manifest.requestType === "authority-op" && program.inputs.some(({ path }) => path === ISSUANCE_ORDER);

export function issuanceFiles({ inputs, program }: Request): Record<"order" | "subject", ListedFile> {
  const order = inputs.find(({ path }) => path === `${INPUTS}/${ISSUANCE_ORDER}`);
  const subject = inputs.find(({ path }) => path === `${INPUTS}/${subjectPath(basename(path))}`);
  if (order && subject && inputs.length === 2 && program.operators.length + program.outputs.length === 0)
    return { order, subject };
  throw invalid(
    "request.wrong-program",
    `a request of this type brings ${ISSUANCE_ORDER} and one plainly named file in subject/, and has no steps or outputs of its own`,
  );
}

export function readIssuanceOrder(bundle: Bundle, request: Request): IssuanceOrder {
  const { path, hash } = issuanceFiles(request).order;
  return bundle.decode(path, issuanceOrder, hash);
}

export const describeOrder = ({ certificate, signature }: IssuanceOrder): string =>
  certificate
    ? `a certificate from ${certificate.ca}, with the profile ${certificate.profile}`
    : `a signature by ${signature.signer}, as ${signature.format}`;

/** The name under which ssh, ssh-keygen or minisign looks for what was issued, which its first line tells. */
export function resultName(request: Request, issued: Buffer): string {
  const name = basename(issuanceFiles(request).subject.path);
  const start = issued.toString("latin1", 0, 32);
  if (start.startsWith("untrusted comment:")) return `${name}.minisig`;
  if (start.startsWith("-----BEGIN SSH SIGNATURE")) return `${name}.sig`;
  return name.replace(/(\.\w+)?$/, start.startsWith("-----BEGIN") ? "-cert.pem" : "-cert.pub");
}
