/** The host's side of gathering signatures from roots on other machines. */
import type { Medium } from "../../bundles/media/medium.ts";
import { readProposals, writeProposals } from "../../bundles/proposals.ts";
import { retireRoots } from "../../core/host/keys/root-files.ts";
import { readInventory } from "../../core/host/records/inventory.ts";
import {
  countOf,
  readPending,
  signaturesFor,
  withSignatures,
  writePending,
} from "../../core/host/records/pending.ts";
import { keptFileExists } from "../../core/store/disk/kept-file.ts";
import { refused } from "../../verify/errors.ts";
import { CERTIFICATE } from "../../verify/objects/certificate.ts";
import { ROOT_SET, type RootSet } from "../../verify/objects/root-set.ts";
import type { Signed, SignedKind } from "../../verify/objects/signed.ts";
import { row, type Committed, type Prepared, type Row } from "../frame/ceremony.ts";
import type { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { signedBy } from "./gather.ts";

export interface ProposalState {
  what: string;
  /** How many more roots must sign, of the set that lacks most. */
  missing: number;
}

export function proposalStates(session: Session): ProposalState[] {
  const authority = session.read().requireAuthority();
  const { latest } = authority.roots;
  const { rootSets, certificates } = readPending(session.home, authority);
  const missing = (signed: Signed<unknown>, ...sets: RootSet[]): number =>
    Math.max(0, ...sets.map((set) => set.threshold - signedBy(signed, set)));
  return [
    ...rootSets.map((one) => ({
      what: `root set ${one.body.serial}`,
      missing: missing(one, latest, one.body),
    })),
    ...certificates.map((one) => ({
      what: `certificate ${one.body.serial} of ${one.body.name}`,
      missing: missing(one, latest),
    })),
  ];
}

export const proposalRows = (states: ProposalState[]): Row[] =>
  states.map(({ what, missing }) =>
    row(
      "Proposal",
      `${what}: ${missing > 0 ? `${missing} more must sign` : "signed; run its command again"}`,
    ),
  );

const nothingPending = (): Error =>
  refused("roots.nothing-pending", "nothing is waiting for a root's signature");

/** The host's own signatures stay behind, so that nobody can complete a proposal without a receipt. */
export function exportProposals(session: Session, medium: Medium): Promise<string> {
  const authority = session.read().requireAuthority();
  const pending = readPending(session.home, authority);
  if (countOf(pending) === 0) throw nothingPending();
  const bare = <T>({ body }: Signed<T>): Signed<T> => ({ body, signatures: [] });
  return writeProposals(medium, {
    history: authority.chain.rootSets,
    rootSets: pending.rootSets.map(bare),
    certificates: pending.certificates.map(bare),
  });
}

/** Takes signatures for what this host proposed, and for nothing else. */
export async function importSignatures(session: Session, medium: Medium): Promise<void> {
  const authority = session.read().requireAuthority();
  const brought = await readProposals(medium);
  await updateHome(session, () => {
    const pending = readPending(session.home, authority);
    if (countOf(pending) === 0) throw nothingPending();
    const merge = <T>(kind: SignedKind<T>, ours: Signed<T>[], theirs: Signed<T>[]): Signed<T>[] =>
      ours.map((one) => withSignatures(one, signaturesFor(kind, one.body, theirs)));
    const merged = {
      rootSets: merge(ROOT_SET, pending.rootSets, brought.rootSets),
      certificates: merge(CERTIFICATE, pending.certificates, brought.certificates),
    };
    const total = (all: typeof merged): number =>
      [...all.rootSets, ...all.certificates].flatMap((one) => one.signatures).length;
    if (total(merged) === total(pending)) {
      throw refused(
        "roots.no-new-signature",
        `${medium.label} holds no new signature for what this host has proposed`,
        "have another custodian run `asl root sign` on it",
      );
    }
    return Promise.resolve(writePending(session.home, merged));
  });
}

export function prepareDiscard(session: Session): Prepared {
  const { home } = session;
  const authority = session.read().requireAuthority();
  const rows = proposalRows(proposalStates(session));
  if (rows.length === 0) throw nothingPending();
  const { keys } = authority.roots.latest;
  return {
    review: {
      ceremony: "root-discard",
      title: "Drop all proposals, with the signatures gathered so far",
      sections: [{ heading: "Proposals", rows }],
      warnings: [
        "Wipe the media that carried them: a threshold of signatures on a medium is valid by itself.",
      ],
    },
    commit: () =>
      updateHome(session, (): Promise<Committed> => {
        const proposed = readPending(home, authority).rootSets.flatMap(({ body }) => body.keys);
        writePending(home, { rootSets: [], certificates: [] });
        // A key from `asl root new` stays in custody, for the next proposal. A lost file is expected no more.
        const isInVault = (path: string): boolean =>
          keptFileExists(path) || readInventory(home).keyFiles.some((one) => home.at(one.path) === path);
        retireRoots(
          home,
          proposed.filter((key) => !keys.includes(key) && isInVault(home.rootVault(key))),
        );
        return Promise.resolve({ summary: "Nothing is waiting now.", facts: { discarded: rows.length } });
      }),
  };
}
