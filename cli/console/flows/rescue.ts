/** Takes a disk, a removable medium or a folder into the store. */
import { onBootableImage, survivesPowerOff } from "../../../bundles/devices/power.ts";
import { FIRST_DOMAIN, prepareRescueFirst } from "../../../ceremonies/domains/rescue-first.ts";
import type { RescueOptions } from "../../../ceremonies/rescue/rescue.ts";
import { wasBegun } from "../../../ceremonies/rescue/resumable-capture.ts";
import { pathSource, type Source } from "../../../ceremonies/rescue/source.ts";
import { knownDomains, type KnownDomain } from "../../../ceremonies/upkeep/status.ts";
import { ENCRYPTED } from "../../../core/authority/own-domains.ts";
import { may } from "../../../core/host/requests/gate.ts";
import { USUAL_PASSES } from "../../../core/tree/sectors/passes.ts";
import { domainName } from "../../../verify/objects/names.ts";
import { fitting } from "../screens/dialog.ts";
import type { Option } from "../screens/list.ts";
import { fromHome, type ConsoleContext } from "../steps/context.ts";
import { askDescription } from "../steps/describe.ts";
import type { RescuePlace } from "../steps/machine.ts";
import { mountable } from "../steps/media.ts";
import { finish, perform, SIGNING_STEPS } from "../steps/perform.ts";
import { pickDomain, pickPath, pickSeenMedium } from "../steps/pickers.ts";
import { marksOfMedium } from "../steps/source-guard.ts";

const prompt = "What is to be rescued?";

const FROM_FOLDER: Option<RescuePlace> = {
  label: "A folder or file",
  help: "Anything that this machine can read. It is only read, never changed.",
  value: async ({ ui }, rescue) => rescue(pathSource(await pickPath(ui, { prompt, start: process.cwd() }))),
};

const FROM_MEDIUM: Option<RescuePlace> = {
  label: "Files on a USB stick",
  help: "The whole USB stick, or one folder or file of it. It is only read, never changed.",
  async value(context, rescue) {
    const medium = await pickSeenMedium(context, {
      prompt: "Which USB stick holds the files?",
      looseFiles: true,
      onlyRead: true,
    });
    // The folder differs at each mount, so what is asked about it is a flow of its own.
    await mountable(medium).reading((root) =>
      context.ui.flow(async () => {
        const path = await pickPath(context.ui, { prompt, start: root, root });
        await rescue({
          ...pathSource(path),
          label: medium.label + path.slice(root.length),
          marks: () => marksOfMedium(context, medium.path),
        });
      }),
    );
  },
};

const GOING_ON: Option<Pick<RescueOptions, "capture" | "startOver">>[] = [
  {
    label: "Go on reading",
    help: "Reads only what is missing. Choose this if nothing has written to the disk since.",
    value: { capture: { passes: USUAL_PASSES } },
  },
  {
    label: "Finish with what was read",
    help: "The receipt names the parts that are missing.",
    value: { capture: { passes: 0 } },
  },
  { label: "Start over", help: "Reads the whole disk again.", value: { startOver: true } },
];

const takesRescues = ({ local, dam, state }: KnownDomain): boolean =>
  !!local && dam.invariants.includes(ENCRYPTED) && may(state, "write");

export async function rescueFiles(context: ConsoleContext): Promise<void> {
  const { ui, machine } = context;
  ui.begin("Rescue a disk or folder", ["Source", ...SIGNING_STEPS]);
  const places = [...(machine.rescuePlaces ?? []), ...(onBootableImage() ? [] : [FROM_FOLDER]), FROM_MEDIUM];
  const place = await ui.choose({
    about: [
      "A rescue copies files into this machine's store, encrypted, and signs a receipt for exactly what was read.",
    ],
    prompt: "Where are the files?",
    options: places,
  });
  const fleeting = context.rehearsal
    ? "The copy is thrown away when the rehearsal ends. Keep the original."
    : !survivesPowerOff(context.home.path) &&
      "The store is in RAM, so the copy is lost at power-off. Keep the original.";
  let showEnd = async (): Promise<void> => {};
  const rescuing = place(context, async (source: Source) => {
    const id =
      (await fromHome(context, knownDomains)).length > 0 &&
      (await pickDomain(context, "Which domain takes the files?", takesRescues)).id;
    const name =
      id ||
      (await ui.text({
        prompt: "Name of the working domain",
        initial: FIRST_DOMAIN,
        parse: fitting(domainName),
      }));
    const isBegun =
      id && (await ui.working("Looking for an earlier rescue", () => wasBegun(context.home, id, source)));
    const going = isBegun
      ? await ui.choose({ prompt: "A part of this disk has been read already", options: GOING_ON })
      : {};
    const described = await askDescription(ui);
    const outcome = await perform(context, async (session) => {
      const prepared = await prepareRescueFirst(
        session,
        { name, rehearsal: context.rehearsal },
        { source, ...going, ...described, capture: { ...going.capture, ...described.capture } },
      );
      if (fleeting) prepared.review.warnings.push(fleeting);
      return prepared;
    });
    const advice = fleeting
      ? { warning: fleeting }
      : "The source can be unplugged. Keep it until this store has a backup.";
    showEnd = () => finish(context, outcome, [advice]);
  });
  // Only then is the source unmounted. An error in that must not hide a receipt that was signed.
  await rescuing.finally(() => showEnd());
}
