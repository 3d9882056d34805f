/** What a verification reports. Each check adds its own finding when it has run, so none is listed that did not. */
interface Codes {
  /** A check that passed. */
  ok:
    | "roots.history"
    | "certificates.signed"
    | "dam.history"
    | "receipt.signature"
    | "receipt.contents"
    | "receipt.inclusion"
    | "anchor.roots"
    | "anchor.certificate"
    | "anchor.signer"
    | "anchor.standing"
    | "anchor.key"
    | "anchor.log"
    | "response.continuity"
    | "response.files"
    | "response.issued"
    | "response.request"
    | "copy.match"
    | "copy.issued"
    | "approval.match"
    | "approval.spent";
  /** What a verifier should know although the receipt is valid. */
  warning:
    | "receipt.rehearsal"
    | "receipt.incomplete"
    | "receipt.resumed"
    | "receipt.networked"
    | "receipt.abandoned-branch"
    | "receipt.other-branch"
    | "receipt.revoked-signer"
    | "receipt.unnamed-roots"
    | "admission.warning"
    | "dam.superseded"
    | "log.forked"
    | "response.left-branch"
    | "response.retired-key"
    | "request.healed";
  /** What the verifier had no means to check. */
  unchecked:
    | "anchor.no-trust-file"
    | "anchor.unlisted-signer"
    | "anchor.older-trust-file"
    | "anchor.closing"
    | "copy.in-force"
    | "approval.unmatched"
    | "approval.unspent";
}

export type FindingKind = keyof Codes;
export type Finding = { [Kind in FindingKind]: { kind: Kind; code: Codes[Kind]; text: string } }[FindingKind];

export class Findings {
  readonly list: Finding[];

  constructor(earlier: readonly Finding[] = []) {
    this.list = [...earlier];
  }

  ok(code: Codes["ok"], text: string): void {
    this.list.push({ kind: "ok", code, text });
  }

  warn(code: Codes["warning"], text: string): void {
    this.list.push({ kind: "warning", code, text });
  }

  unchecked(code: Codes["unchecked"], text: string): void {
    this.list.push({ kind: "unchecked", code, text });
  }
}

export const textsOf = ({ findings }: { findings: readonly Finding[] }, wanted: FindingKind): string[] =>
  findings.filter(({ kind }) => kind === wanted).map(({ text }) => text);
