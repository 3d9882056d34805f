/** Records that an offline root is kept on another machine, so that no check misses it here. */
import { RETIRED_FOLDER } from "../../core/host/home/home.ts";
import { holdersHere, rootSetOf } from "../../core/host/keys/issuing-keys.ts";
import {
  custodyOf,
  describeCustody,
  noteRootsElsewhere,
  retireRoots,
  rootFileOf,
} from "../../core/host/keys/root-files.ts";
import { issuersOf } from "../../core/host/records/issuers.ts";
import { row, type Committed, type Prepared } from "../frame/ceremony.ts";
import { Session } from "../frame/session.ts";
import { updateHome } from "../frame/update-home.ts";
import { findRoot } from "./rotate-roots.ts";

export function prepareRootMoved(session: Session, wanted: string): Prepared {
  const { home } = session;
  const authority = session.read().requireAuthority();
  const { latest } = authority.roots;
  const key = findRoot(latest, wanted);
  const number = latest.keys.indexOf(key) + 1;
  const isHere = rootFileOf(home, key) !== undefined;
  const rows = [row(`Root ${number}`, key), row("Now", describeCustody(custodyOf(home, key)))];
  const aside = `The copy in this home goes to ${home.at(RETIRED_FOLDER)}, which no backup holds. Destroy it once the other machine has signed with the root.`;
  const unusable = issuersOf(authority).flatMap(({ name, locked, retired }) => {
    const set = locked && !retired && rootSetOf(authority, locked);
    if (!set || holdersHere(home, set).filter((one) => one !== key).length >= set.threshold) return [];
    return `The key of ${name} cannot sign until this root is brought back. To avoid that, first give the root a lock key with \`asl root new-lock-key\`.`;
  });
  return {
    review: {
      ceremony: "root-moved",
      title: "Record that a root is on another machine",
      sections: [{ heading: "Root", rows }],
      warnings: [
        "Audits and backups of this home will no longer look after it.",
        ...(isHere ? [aside] : []),
        ...unusable,
      ],
    },
    commit: () =>
      updateHome(session, (): Promise<Committed> => {
        noteRootsElsewhere(home, [key]);
        retireRoots(home, [key]);
        const summary = `Root ${number} is on record as kept on another machine.`;
        return Promise.resolve({ summary, facts: { key } });
      }),
  };
}
