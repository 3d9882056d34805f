/** What must hold of a home after any crash. */
import assert from "node:assert/strict";
import { namesOn, openMedium } from "../../bundles/media/open-medium.ts";
import { Home } from "../../core/host/home/home.ts";
import { Registry } from "../../core/host/records/registry.ts";
import { asl, attempt } from "./in-process.ts";

export const homeOf = (command) => /--home (\S+)/.exec(command)[1];

/** The home's receipts, and a description of its authority state that holds no key, so that two runs compare equal. */
export function observe(command) {
  const registry = new Registry(new Home(homeOf(command)));
  try {
    const signers = registry.state === "virgin" ? [] : registry.signers();
    const receipts = signers.flatMap((domain) =>
      domain
        .store()
        .receipts()
        .map(({ receipt }) => receipt),
    );
    const domains = registry.domains.map(({ name, state, dam, chain }) =>
      [name, state, dam.serial, dam.policyHash, chain.rootSets.length].join(),
    );
    const members =
      registry.authority?.members.map(({ name, state, dams, certificates }) =>
        [name, state, dams.length, certificates.length].join(),
      ) ?? [];
    const records = signers
      .map((domain) => domain.store().snapshot.body.records)
      .map((named) => [named.get("rules"), ...[...named.keys()].sort()].join());
    return {
      receipts,
      shape: JSON.stringify([
        registry.state,
        receipts.length,
        domains.sort(),
        members.sort(),
        records.sort(),
      ]),
    };
  } finally {
    registry.close();
  }
}

/** A change of passphrase leaves the old or the new. Gives the option for whichever opens the home. */
async function audit(home) {
  const first = await attempt(`${home} audit`);
  const option =
    first.error?.kind === "secret"
      ? " --passphrase-file new-passphrase --root-passphrase-file passphrase --root-passphrase-file new-passphrase"
      : "";
  if (first.error) await asl(`${home} audit${option}`);
  return option;
}

/** `before` and `after` are what `observe` gave around an undisturbed run. Says whether the command took effect. */
export async function checkAftermath(
  { command, respondsOn, next, again = command },
  { before, after },
  acknowledged,
) {
  const home = `--home ${homeOf(command)}`;
  const found = observe(command);
  const happened = found.shape === after.shape;
  assert(happened || found.shape === before.shape, `half done: ${found.shape}`);
  assert(happened || !acknowledged, "it was acknowledged, and is lost");
  assert.deepEqual(found.receipts.slice(0, before.receipts.length), before.receipts);
  const opening = found.receipts.length > 0 ? await audit(home) : "";

  const delivered =
    respondsOn && (await namesOn(await openMedium(respondsOn))).includes("RESPONSE")
      ? await asl(`verify ${respondsOn} --trust trust.yaml`)
      : undefined;
  assert(delivered || !respondsOn || !acknowledged, "the response was acknowledged, and is lost");
  assert(!delivered || found.receipts.includes(delivered.receipt), "a RESPONSE has no stored receipt");

  // The operator goes on with no repair: the same command again, or the next one.
  if (!happened && !opening) await asl(again);
  else if (respondsOn && !delivered) await asl(`${command} --redeliver`);
  else for (const step of [next ?? `${home} rescue papers`].flat()) await asl(step + opening);
  await audit(home);
  if (respondsOn) {
    // A trust file lists the whole log, so this fails if a checkpoint that left the host conflicts with it.
    await asl(`${home} trust export trust.yaml`);
    await asl(`verify ${respondsOn} --trust trust.yaml`);
  }
  return happened;
}
