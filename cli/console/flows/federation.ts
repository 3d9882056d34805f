/** Exchange with other domains: whom this home recognises, what it lets out, and what it takes in. */
import { readTrustFile } from "../../../bundles/trust-file.ts";
import { describeAmount } from "../../../ceremonies/rescue/source.ts";
import { prepareDomainFork } from "../../../ceremonies/sharing/federation/domain-fork.ts";
import { prepareExport } from "../../../ceremonies/sharing/federation/export.ts";
import { prepareImport } from "../../../ceremonies/sharing/federation/import.ts";
import { prepareMark } from "../../../ceremonies/sharing/federation/mark.ts";
import {
  candidateOn,
  candidatesIn,
  preparePinAdd,
  preparePinRemove,
} from "../../../ceremonies/sharing/federation/pin.ts";
import type { KnownDomain } from "../../../ceremonies/upkeep/status.ts";
import { isRescue } from "../../../core/authority/descriptions.ts";
import { pinsOf } from "../../../core/host/records/pins.ts";
import type { MarkType } from "../../../core/store/format/log.ts";
import { line } from "../../../verify/codec/schema-scalars.ts";
import { artifactKey } from "../../../verify/crypto/hash.ts";
import { shortId } from "../../../verify/objects/names.ts";
import { fitting } from "../screens/dialog.ts";
import { fromHome, type ConsoleContext } from "../steps/context.ts";
import { ceremony, DELIVERING_STEPS, SIGNING_STEPS } from "../steps/perform.ts";
import { pickDomain, pickMedium, readFromMedium } from "../steps/pickers.ts";
import { pickReceipt } from "./receipts.ts";

export const holdsData = ({ local, relation }: KnownDomain): boolean => !!local && relation !== "authority";

export async function pinDomain(context: ConsoleContext): Promise<void> {
  context.ui.begin("Pin a foreign domain", ["Source", ...SIGNING_STEPS]);
  const byTrustFile = await context.ui.choose({
    about: [
      "A pin recognises another's domain, so that its exports can be imported. Compare its fingerprint words with its owner by voice.",
    ],
    prompt: "What have you got from them?",
    options: [
      {
        label: "Their authority's trust file",
        value: true,
        help: "Pins that authority's own domains, and none that it admitted.",
      },
      { label: "A USB stick with the domain's export", value: false, help: "Pins that one domain." },
    ],
  });
  const trust = byTrustFile
    ? await readFromMedium(context, "the trust file", /\.ya?ml$/i, readTrustFile)
    : undefined;
  const candidates = trust
    ? candidatesIn(trust)
    : [await candidateOn(await pickMedium(context, "Which USB stick holds the export?", { onlyRead: true }))];
  await ceremony(context, (session) => preparePinAdd(session, candidates, {}, trust));
}

export async function unpinDomain(context: ConsoleContext): Promise<void> {
  context.ui.begin("Remove a pin", ["Domain", ...SIGNING_STEPS]);
  const options = (await fromHome(context, pinsOf)).map(({ name, domain }) => ({
    label: `${shortId(domain)}  ${name}`,
    value: domain,
  }));
  const id = await context.ui.choose({ prompt: "Which domain?", options, empty: "No domain is pinned." });
  await ceremony(context, (session) => preparePinRemove(session, id));
}

export async function markArtifact(context: ConsoleContext): Promise<void> {
  const { ui } = context;
  ui.begin("Publish or hide", ["Artifact", ...SIGNING_STEPS]);
  const type = await ui.choose<MarkType>({
    prompt: "What is to be done?",
    options: [
      { label: "Publish", value: "publish", help: "Lets it leave in this domain's exports." },
      { label: "Unpublish", value: "unpublish", help: "Keeps it out of later exports." },
      { label: "Tombstone", value: "tombstone", help: "Hides it in this domain from now on." },
      { label: "Lift a tombstone", value: "lift" },
    ],
  });
  const wholeRescue = await ui.choose({
    prompt: "To what?",
    options: [
      { label: "The files of a rescue", value: true },
      { label: "An artifact, by its key", value: false },
    ],
  });
  const receipt = wholeRescue
    ? (await pickReceipt(context, "Which rescue?", { only: isRescue })).file.receipt
    : undefined;
  const domain = receipt?.target ?? (await pickDomain(context, "In which domain?", holdsData)).id;
  const options = (receipt?.inputs ?? []).flatMap(({ name, key, tree }) =>
    tree ? [{ label: shortId(key), note: `${describeAmount(tree)}, ${name}`, value: key }] : [],
  );
  const key = await (options.length > 0
    ? ui.chooseIfSeveral({ prompt: "Which part of the rescue? The others stay as they are.", options })
    : ui.text({ prompt: "The key, as 64 hex digits", parse: fitting(artifactKey) }));
  await ceremony(context, (session) => prepareMark(session, type, key, domain));
}

export async function exportDomain(context: ConsoleContext): Promise<void> {
  context.ui.begin("Export", ["USB stick", ...DELIVERING_STEPS]);
  const { id } = await pickDomain(context, "Which domain's published artifacts?", holdsData);
  const to = await pickMedium(context, "Which USB stick gets the export?");
  await ceremony(context, (session) => prepareExport(session, { domain: id, to }));
}

export async function importDomain(context: ConsoleContext): Promise<void> {
  context.ui.begin("Import", ["USB stick", ...SIGNING_STEPS]);
  const medium = await pickMedium(context, "Which USB stick holds the export?", { onlyRead: true });
  const { id } = await pickDomain(context, "Into which domain?", holdsData);
  // A recorded fork is then shown in the review, which needs approval.
  await ceremony(context, (session) => prepareImport(session, { domain: id, medium, acceptFork: true }));
}

export async function recordDomainFork(context: ConsoleContext): Promise<void> {
  context.ui.begin("Export after a recovery", ["Domain", ...SIGNING_STEPS]);
  const { id } = await pickDomain(context, "Which domain exported after its backup was made?", holdsData);
  const reason = await context.ui.text({
    prompt: "What happened, for importers to read (optional)",
    parse: fitting(line(1000), { required: false }),
  });
  await ceremony(context, (session) => prepareDomainFork(session, { domain: id, reason }));
}
