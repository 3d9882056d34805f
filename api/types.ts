/** The package's public types. Keys, hashes and ids are lower-case hex, and times are `2030-01-31T12:00:00Z`. */

/** Whom to trust. With neither a trust file nor a fingerprint, nothing verifies. */
export interface TrustOptions {
  /** The path of the authority's trust file, or its bytes. */
  trust?: string | Uint8Array;
  /** The authority's fingerprint, as hex or as its twelve words. */
  fingerprint?: string;
  /** The name or id of the admitted domain that should have signed. The default is the authority itself. */
  signer?: string;
}

/** What a relying party is about to do. The call fails unless the authority approved exactly that. */
export interface ApprovalOptions {
  /** The bytes of the intent's file, as it was sent. */
  intent: Uint8Array;
  /** The relying party's own name. */
  audience: string;
  nonce?: string;
  /** When the approval must be in force. */
  at: Date;
  /** An existing folder. The approval is spent in it, and fails with `approval.spent` from then on. */
  ledger?: string;
}

export interface ReceiptOptions extends TrustOptions {
  /** Fails with `verify.not-complete` unless the verification would be `complete`. */
  requireComplete?: boolean;
  approval?: ApprovalOptions;
}

/** For `asl-auth-host/verifier`, which reads no file. */
export interface VerifierOptions extends ReceiptOptions {
  trust?: Uint8Array;
  approval?: Omit<ApprovalOptions, "ledger">;
}

export interface VerifyOptions extends ReceiptOptions {
  /** A folder or file that must be one of those that the receipt names. */
  against?: string;
  signal?: AbortSignal;
}

export interface Artifact {
  name: string;
  key: string;
  size: number;
  /** Present where the artifact is a folder's tree. `problems` counts entries that could not be read whole. */
  tree?: { files: number; bytes: number; problems: number };
}

/** All of it is public in the receipt. */
export interface RescueDescription {
  /** Why the files are rescued. */
  intent?: string;
  /** Whose machine they came from, such as `me.example/legacy/laptop-2014`. */
  origin?: string;
  fields?: Record<string, string>;
}

export interface Verification {
  /** The receipt's key. */
  receipt: string;
  ceremony: string;
  /** A valid receipt may record a refusal or an incomplete rescue, so look at this. */
  outcome: string;
  /** What was asked for was done, and every input was read whole. */
  complete: boolean;
  /** The verdict and the outcome, in a line for a person. */
  headline: string;
  requestId?: string;
  /** What the rescue was said to be: by the requester if there is a `requestId`, else by the host. Nobody has checked it. */
  description?: RescueDescription & {
    device?: { model?: string; serial?: string; size: number; labels: string[] };
  };
  /** By the signer's clock. */
  time: string;
  /** It was signed with throwaway keys, and must not be relied on. */
  rehearsal: boolean;
  fingerprint: string;
  signer: { name: string; domain: string; key: string; isAuthority: boolean };
  /** What the authority approved, where `intent` is a SHA-256. It is compared with yours only if you give `approval`. */
  approval?: { intent: string; audience: string; nonce: string; approved: string; expires: string };
  inputs: Artifact[];
  outputs: (Artifact & { published: boolean })[];
  /** Each check that was made, in words. */
  checks: string[];
  warnings: string[];
  /** The checks and warnings with their stable codes, and what could not be checked, in the order in which they arose. */
  findings: { kind: "ok" | "warning" | "unchecked"; code: string; text: string }[];
  /**
   * With `against`. A `contents` match has the same names and bytes, with other times, modes or owners. `issued` is set if
   * the authority issued the file, and a `contents` match is then the same thing saved in another form.
   */
  against?: { name: string; match: "exact" | "contents"; issued?: true };
}

export interface RestoreOptions extends TrustOptions {
  /** What a file from `asl keygen` holds, as text or bytes. It is not a path. */
  identity: string | Uint8Array;
  /** Only these files or folders of the tree. */
  paths?: string[];
  /** Only this output of the receipt, where it has several. */
  output?: string;
  /** Goes on with a damaged RESPONSE, and keeps what is left of a damaged file as NAME.damaged. */
  salvage?: boolean;
  /** Also restores setuid bits, devices and security attributes. The default is to do so only from `asl rescue`. */
  privileged?: boolean;
  signal?: AbortSignal;
}

export interface Restoration {
  /** The receipt's key. */
  receipt: string;
  files: number;
  bytes: number;
  /** What the verification of the receipt warns of. */
  warnings: string[];
  /** Entries that could not be restored whole. Unless this is 0, `asl restore` would exit with 3. */
  problemCount: number;
  /** The first thousand of them. */
  problems: { path: string; problem: string }[];
}

export interface RescueRequestOptions {
  /** The folder or file to be rescued. */
  source: string;
  /** The medium to write to: a folder, an archive or a device. */
  to: string;
  /** The path of the authority's trust file, or its bytes. */
  trust: string | Uint8Array;
  /** The age recipients that can open the copy that comes back. With none, only a receipt does. */
  recipients?: string[];
  /** Signs as a domain of this home. Without it, a throwaway key signs. */
  signAs?: { home: string; passphrase: string; domain?: string };
  /** The default is a random id. */
  id?: string;
  validFrom?: Date;
  validUntil?: Date;
  /** For the operator. It is neither signed nor encrypted. */
  notes?: string;
  /** A host of release 0.1.0 refuses a request that has one. */
  description?: RescueDescription;
  /** Patterns to leave out, as for `asl rescue --exclude`. */
  exclude?: string[];
  signal?: AbortSignal;
}

export interface WrittenRequest {
  requestId: string;
  manifestHash: string;
  /** The key of the source's tree, which the receipt will name. */
  tree: string;
  files: number;
  bytes: number;
  /** Entries that could not be read whole. Unless this is 0, the receipt will say INCOMPLETE. */
  problems: number;
}
