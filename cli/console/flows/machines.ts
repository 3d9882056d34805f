/** A person's own machines, and mirrors. */
import { machineStatuses } from "../../../ceremonies/sharing/sync/machines.ts";
import { mirrorsIn } from "../../../ceremonies/sharing/mirror/kept.ts";
import { prepareMirror } from "../../../ceremonies/sharing/mirror/mirror.ts";
import { prepareSync, type SyncOptions } from "../../../ceremonies/sharing/sync/sync.ts";
import { machinesOf } from "../../../core/host/records/machines.ts";
import { count } from "../../../verify/codec/text.ts";
import { domainName, shortId, type DomainId } from "../../../verify/objects/names.ts";
import { row } from "../../../ceremonies/frame/ceremony.ts";
import { fitting } from "../screens/dialog.ts";
import { fromHome, withSession, type ConsoleContext } from "../steps/context.ts";
import { ceremony, DELIVERING_STEPS, finish, perform, SIGNING_STEPS } from "../steps/perform.ts";
import { pickDomain, pickMedium } from "../steps/pickers.ts";
import { holdsData } from "./federation.ts";

/** Undefined in an empty home, where joining makes one. */
async function syncingDomain(context: ConsoleContext): Promise<DomainId | undefined> {
  const { state, syncing } = await fromHome(context, (registry) => ({
    state: registry.state,
    syncing: registry.domains.filter((one) => machinesOf(one).length > 0).map(({ id }) => id),
  }));
  if (state === "virgin" || syncing.length === 1) return syncing[0];
  return (await pickDomain(context, "Which domain is synced?", holdsData)).id;
}

/** `next` stands for the ceremony's own advice, which names commands. */
async function sync(
  context: ConsoleContext,
  prompt: string,
  options: Omit<SyncOptions, "medium">,
  next?: string,
): Promise<void> {
  const domain = options.domain ?? (await syncingDomain(context));
  const medium = await pickMedium(context, prompt);
  const done = await perform(context, (session) => prepareSync(session, { ...options, domain, medium }));
  const delivered = done.delivered.map((one) => (one.label === "Next" && next ? row("Next", next) : one));
  await finish(context, { ...done, delivered });
}

export function syncMachines(context: ConsoleContext): Promise<void> {
  context.ui.begin("Sync", ["USB stick", ...DELIVERING_STEPS]);
  return sync(context, "Which USB stick goes between your machines?", {});
}

export async function joinMachines(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Join my other machines", ["USB stick", ...DELIVERING_STEPS]);
  const asks = await ui.choose({
    about: [
      "This machine asks, one that you have already adds it, and this one accepts. One USB stick goes there and back.",
    ],
    prompt: "How far have you got?",
    options: [
      { label: "Ask to join", value: true },
      { label: "The USB stick is back", value: false },
    ],
  });
  const name = asks
    ? await ui.text({ prompt: "A name for this machine", parse: fitting(domainName) })
    : undefined;
  const next =
    'on your other machine choose "Add a machine", and compare the fingerprint words. Then come back here';
  await sync(context, "Which USB stick?", { join: true, name }, next);
}

export function addMachine(context: ConsoleContext): Promise<void> {
  context.ui.begin("Add a machine", ["USB stick", ...DELIVERING_STEPS]);
  const next =
    'on the new machine choose "Join my other machines" again, and compare those fingerprint words';
  return sync(context, "Which USB stick holds its request?", { add: true }, next);
}

export async function retireMachine(context: ConsoleContext): Promise<void> {
  context.ui.begin("Retire a machine", ["Machine", "USB stick", ...DELIVERING_STEPS]);
  const domain = await syncingDomain(context);
  const machines = await fromHome(context, (registry) => machinesOf(registry.domain(domain)));
  const retire = await context.ui.choose({
    about: ["It gets nothing further, and this cannot be undone. What it has rescued stays."],
    prompt: "Which machine is lost?",
    options: machines
      .filter(({ id, retired }) => !retired && id !== domain)
      .map(({ id, name }) => ({ label: `${shortId(id)}  ${name}`, value: id })),
    empty: "There is no other machine.",
  });
  context.ui.step("USB stick");
  await sync(context, "Which USB stick tells the others?", { domain, retire });
}

export async function listMachines(context: ConsoleContext): Promise<void> {
  context.ui.begin("List my machines");
  const domain = await syncingDomain(context);
  const machines = await withSession(context, (session) => machineStatuses(session, domain));
  const sections = machines.map(({ name, words, state, lacks }) => ({
    heading: name,
    rows: [
      row("State", state),
      row("Fingerprint words", words),
      ...(lacks === undefined ? [] : [row("Lacked at last", count(lacks, "item"))]),
    ],
  }));
  await context.ui.optional(() =>
    context.ui.show(sections[0] ? sections : ["This machine syncs with no other."]),
  );
}

export async function mirrorDomain(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Mirror a domain", ["USB stick", ...SIGNING_STEPS]);
  const hasDomain = await fromHome(context, ({ domains }) => domains.length > 0);
  const job = await ui.choose<"write" | "follow" | DomainId>({
    about: ["A mirror is a copy with none of the keys. It cannot read the files, and can serve a repair."],
    prompt: "What is to be done?",
    options: [
      ...(hasDomain
        ? [{ label: "Copy a domain of this machine to a USB stick", value: "write" } as const]
        : []),
      { label: "Keep here the mirror that is on a USB stick", value: "follow" },
      ...mirrorsIn(context.home).map(({ id, name, number }) => ({
        label: `Copy the mirror of ${name} to a USB stick`,
        note: `${shortId(id)}, at snapshot ${number}`,
        value: id,
      })),
    ],
  });
  const follow = job === "follow";
  const domain =
    job === "write" ? (await pickDomain(context, "Which domain?", holdsData)).id : follow ? undefined : job;
  const medium = await pickMedium(context, "Which USB stick?", { onlyRead: follow });
  await ceremony(context, (session) =>
    prepareMirror(session, { medium, domain, follow, serve: domain === job }),
  );
}
