/** The one shape of every ceremony: prepare, review, approve, commit, deliver. The flags and the console both drive it. */
import type { StoredReceipt } from "../../core/host/records/receipt-log.ts";
import type { Problem } from "../../core/tree/format/problems.ts";
import type { Transcript } from "../../verify/objects/claims.ts";

/** A value may come from a medium, so a front end must show it as text and nothing more. */
export interface Row {
  label: string;
  value: string;
  /** Shown to the operator, and left out of the transcript, which is public. */
  private?: boolean;
}

export interface Section {
  heading: string;
  rows: Row[];
}

/** All that will be signed, as plain data. */
export interface Review {
  /** The name that the receipt will carry. */
  ceremony: string;
  title: string;
  sections: Section[];
  warnings: string[];
  /** Set when the clock looks wrong. A front end offers to correct it, and then prepares again. */
  clockDoubt?: string;
}

/** A warning that does not apply is given as false. */
export type Warnings = (string | false | undefined)[];

/** For a ceremony that signs no receipt. `Session.review` makes the others. */
export function reviewOf(ceremony: string, title: string, section: Section, warnings: Warnings = []): Review {
  return {
    ceremony,
    title,
    sections: [section],
    warnings: warnings.filter((one) => typeof one === "string"),
  };
}

export type Approval = Transcript["approval"];

export type Approved = { review: Review; approval: Approval };

/** Everything was read and checked, and nothing has changed. */
export interface Prepared {
  review: Review;
  /** True for what a node does to its own domain and a person has asked for by name. */
  selfApproved?: boolean;
  /** Checks that `commit` makes as it goes, for a dry run that does not get there. */
  rehearse?(): Promise<void>;
  commit(approval: Approval): Promise<Committed>;
}

export interface Committed {
  /** Absent when there was nothing left to do. */
  receipt?: StoredReceipt;
  summary: string;
  rows?: Row[];
  /** Fields for `--json`, beside those of the receipt. */
  facts: Record<string, unknown>;
  /** What could not be read. */
  problems?: Problem[];
  /** Writes the result where it was asked for, reads it back, and says where it is. It can fail and be repeated. */
  deliver?(): Promise<Row[]>;
}

export const row = (label: string, value: string | number): Row => ({ label, value: `${value}` });
export const privateRow = (label: string, value: string): Row => ({ label, value, private: true });
