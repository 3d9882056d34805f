/** Remembers the successor DAM that a node has sent off, which its authority may have on record by now. */
import { refused } from "../../../verify/errors.ts";
import { DAM, type Dam } from "../../../verify/objects/dam.ts";
import { toCbor } from "../../codec/buffers.ts";
import { removeKeptFile, writeKeptFile } from "../../store/disk/kept-file.ts";
import type { Home } from "../home/home.ts";
import { readWaitingFile } from "../home/kept-files.ts";

export const requestedFile = (home: Home, { domain }: Dam): string =>
  home.at("host/requested", `${domain}.cbor`);

/** The DAM that was sent off to follow `current`. One that has been accepted or overtaken counts no more. */
export function requestedAfter(home: Home, current: Dam): Dam | undefined {
  const sent = readWaitingFile(requestedFile(home, current), DAM.body);
  return sent && sent.serial > current.serial ? sent : undefined;
}

export function noteRequested(home: Home, next: Dam): void {
  writeKeptFile(requestedFile(home, next), toCbor(DAM.body, next));
}

export const forgetRequested = (home: Home, current: Dam): void =>
  removeKeptFile(requestedFile(home, current));

/** With two DAMs of one version, no verifier would trust the domain again. */
export function requireNoOtherSuccessor(home: Home, current: Dam, next: Dam): void {
  const sent = requestedAfter(home, current);
  if (!sent || DAM.hash(sent) === DAM.hash(next)) return;
  throw refused(
    "dam.awaiting-answer",
    `another DAM ${sent.serial} of ${current.name} was sent to the authority, and two would fork the domain for good`,
    "`asl accept` its response first; if the host refused it or will never see it, run `asl dam withdraw`",
  );
}
