/** The media that are plugged in, and what each one asks. */
import { statSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { isApprovalRequest } from "../../../bundles/approval.ts";
import { backupNames } from "../../../bundles/backup/format.ts";
import { deviceMount } from "../../../bundles/devices/device-mount.ts";
import { isIssuanceRequest } from "../../../bundles/issuance.ts";
import type { Medium, Mountable } from "../../../bundles/media/medium.ts";
import { isArchiveName, isLitter } from "../../../bundles/media/names.ts";
import { openMedium } from "../../../bundles/media/open-medium.ts";
import { inspectMedium, type Inspection } from "../../../ceremonies/exchange/inspect.ts";
import { formatSize } from "../../../core/codec/quantities.ts";
import { asAslError } from "../../../core/errors.ts";
import type { SourceMatch } from "../../../core/host/home/sources.ts";
import { knownTo } from "../../../core/host/requests/requester.ts";
import { onWarning } from "../../../core/protections.ts";
import { unlessDamage } from "../../../core/store/format/findings.ts";
import { fromHome, type ConsoleContext } from "./context.ts";
import type { AttachedMedium } from "./machine.ts";
import { sourceAt } from "./source-guard.ts";

export interface SeenMedium extends AttachedMedium {
  /** Its class and what it asks, in a few words. */
  summary: string;
  /** It holds a request that has no final response beside it. */
  waiting: boolean;
  /** It holds something that is meant for other people, so it will leave with them. */
  travels?: boolean;
  holdsBackup?: boolean;
  /** It holds nothing, or something of ours. Any other could be a source that this home does not know of. */
  isSpareOrOurs?: boolean;
  /** Set if it could be a disk that was rescued from. */
  source?: SourceMatch;
  /** Throws if it must not be written to now. */
  beforeWriting?(): Promise<void>;
}

const POLL_MS = 1000;
const TRUST_FILE = /^trust.*\.yaml$/i;

const SHARED: Partial<Record<Inspection["kind"], string>> = {
  export: "an export",
  sync: "a sync",
  mirror: "a mirror",
  common: "a Common's snapshots",
  rotation: "a witness proposal",
  courtesy: "a newcomer's order",
  decision: "a witness's decision",
};

const SENDERS: Record<Inspection["classification"], string> = {
  virgin: "anonymous",
  "self-asserting": "not admitted",
  admitted: "admitted",
  "known-foreign": "pinned",
};

function summarise(
  { kind, request, receiptFile, classification }: Inspection,
  names: string[],
): Pick<SeenMedium, "summary" | "waiting"> {
  const outcome = receiptFile?.receipt.outcome;
  if (!request) {
    const holds = [
      backupNames(names).length > 0 && "a backup",
      SHARED[kind] && `${SHARED[kind]} (${SENDERS[classification]})`,
      outcome && `a response: ${outcome}`,
      names.some((name) => TRUST_FILE.test(name)) && "a trust file",
      names.some((name) => /\.(csr|req|p10)$/i.test(name)) && "a CSR",
      names.some((name) => /(?<!-cert)\.pub$/i.test(name)) && "a public key",
      names.some((name) => isArchiveName(name) && !isLitter(name)) && "an archive: unpack it first",
    ].find(Boolean);
    return { summary: holds ? `holds ${holds}` : "no request", waiting: false };
  }
  const asks = {
    rescue: `rescue of ${formatSize(request.inputBytes)}`,
    admission: "admission",
    "authority-op": isIssuanceRequest(request)
      ? "a certificate or signature"
      : isApprovalRequest(request)
        ? "an approval"
        : "a signature",
  }[request.manifest.requestType];
  const waiting = outcome === undefined || outcome === "DEFERRED";
  return {
    summary: outcome
      ? `answered: ${outcome} (${SENDERS[classification]})`
      : `asks for ${asks} (${SENDERS[classification]})`,
    waiting,
  };
}

export async function look(context: ConsoleContext, medium: AttachedMedium): Promise<SeenMedium> {
  // A warning, such as that it was not ejected, may be why no request shows.
  let warning: string | undefined;
  const stopHearing = onWarning((heard) => (warning ??= heard));
  const seen = await readMedium(context, medium).finally(stopHearing);
  if (warning && !seen.waiting) seen.summary = `${warning} (${seen.summary})`;
  const source = await sourceAt(context, medium.path);
  return source ? { ...seen, source, summary: `RESCUED FROM; ${seen.summary}` } : seen;
}

async function readMedium(context: ConsoleContext, medium: AttachedMedium): Promise<SeenMedium> {
  try {
    // A damaged home needs its media most, for a backup or a repair.
    const known = (await fromHome(context, knownTo).catch(unlessDamage)) ?? knownTo(undefined);
    const opened = await openMedium(medium.path);
    let names: string[] = [];
    const noting: Medium = {
      ...opened,
      read: (use) =>
        opened.read((contents) => {
          ({ names } = contents);
          return use(contents);
        }),
    };
    const inspection = await inspectMedium(noting, known);
    const travels = inspection.kind !== "empty" || names.some((name) => TRUST_FILE.test(name));
    const holdsBackup = backupNames(names).length > 0;
    const isBlank = names.every((name) => isLitter(name) || name === "lost+found");
    return {
      ...medium,
      ...summarise(inspection, names),
      travels,
      holdsBackup,
      isSpareOrOurs: isBlank || travels || holdsBackup,
    };
  } catch (error) {
    return { ...medium, summary: `unreadable: ${asAslError(error).message}`, waiting: false };
  }
}

/** Keeps a list of media current during `use`. Polling ends before this returns, so it cannot clash with a ceremony's mount. */
export async function watchingMedia<T>(
  context: ConsoleContext,
  use: (media: () => SeenMedium[]) => Promise<T>,
): Promise<T> {
  let seen: SeenMedium[] = [];
  let drawn = "";
  const ended = new AbortController();
  const refresh = async (): Promise<void> => {
    const now: SeenMedium[] = [];
    for (const medium of await context.machine.media()) {
      if (ended.signal.aborted) return;
      now.push(
        seen.find(({ path, stamp }) => path === medium.path && stamp === medium.stamp) ??
          (await look(context, medium)),
      );
    }
    seen = now;
    // The home screen shows the clock, to the minute.
    const shown = JSON.stringify([now, context.clock.now().slice(0, 16)]);
    if (shown !== drawn) context.ui.stage.redraw();
    drawn = shown;
  };
  // A listing that fails, as it may while a medium is pulled, is made again a moment later.
  const tryRefresh = (): Promise<void> => refresh().catch(() => void (seen = []));
  await context.ui.working("Looking for USB sticks", tryRefresh);
  const watching = (async (): Promise<void> => {
    while (await setTimeout(POLL_MS, true, { signal: ended.signal }).catch(() => false)) await tryRefresh();
  })();
  try {
    return await use(() => seen);
  } finally {
    ended.abort();
    await watching;
  }
}

/** The medium as a folder, for loose files. */
export function mountable(medium: SeenMedium): Mountable {
  const { path, label } = medium;
  const place: Mountable = statSync(path).isBlockDevice()
    ? deviceMount(path)
    : { label, reading: (use) => use(path), writing: (use) => use(path) };
  return {
    ...place,
    async writing(use) {
      await medium.beforeWriting?.();
      return place.writing(use);
    },
  };
}

/** Opens the medium, for bundles. */
export async function openSeenMedium(medium: SeenMedium): Promise<Medium> {
  const opened = await openMedium(medium.path);
  return {
    ...opened,
    // A ceremony asks this before it signs.
    async requireRoom(bytes) {
      await medium.beforeWriting?.();
      return opened.requireRoom(bytes);
    },
    async add(name, build) {
      await medium.beforeWriting?.();
      return opened.add(name, build);
    },
  };
}
