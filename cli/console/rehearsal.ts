/** The whole console on a throwaway home and practice media. No real medium is offered. */
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { folderMedium } from "../../bundles/media/folder-medium.ts";
import { sessionOn } from "../../ceremonies/backup/rebuilt.ts";
import { prepareDomain } from "../../ceremonies/domains/create-domain.ts";
import { requestAdmission } from "../../ceremonies/domains/request-admission.ts";
import { domainSigner, throwawaySigner } from "../../ceremonies/exchange/request-signer.ts";
import { requestRescue } from "../../ceremonies/rescue/request-rescue.ts";
import { pathSource } from "../../ceremonies/rescue/source.ts";
import { Clock } from "../../core/host/home/clock.ts";
import { Home } from "../../core/host/home/home.ts";
import { trustOf } from "../../core/host/records/trust-export.ts";
import { Progress } from "../../core/progress.ts";
import { makeFolder, removeTree } from "../../core/store/disk/disk.ts";
import type { Trust } from "../../verify/trust.ts";
import { generatePhrase } from "../run/passphrase-advice.ts";
import { homeLoop } from "./home-loop.ts";
import { good } from "./screens/lines.ts";
import { fromHome, type ConsoleContext } from "./steps/context.ts";
import { folderMachine } from "./steps/machine.ts";

/** Makes a practice application and rescue request. Their vault protects nothing, so it uses a cheap scrypt. */
async function makeRequests(context: ConsoleContext, folder: string, trust: Trust): Promise<void> {
  const config = { ...context.config, scryptWorkFactor: 1 };
  const setup = { config, clock: context.clock, progress: new Progress() };
  const session = sessionOn(setup, new Home(join(folder, "applicant")), generatePhrase());
  const medium = (name: string): string => join(folder, "media", name);
  try {
    await (await prepareDomain(session, { name: "practice-studio", rehearsal: true })).commit("command");
    const applicant = session.read().domain();
    const terms = { trust, createdAt: context.clock.now() };
    await requestAdmission(
      session,
      folderMedium(medium("practice-applicant")),
      { ...terms, by: await domainSigner(session, applicant) },
      { applicant, scope: ["receive_artifacts"] },
    );
    await requestRescue(
      session,
      folderMedium(medium("practice-rescue")),
      { ...terms, by: throwawaySigner(session) },
      { source: pathSource(medium("practice-spare")), recipients: [] },
    );
  } finally {
    session.close();
  }
}

export async function rehearse(real: ConsoleContext): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "asl-rehearsal-"));
  const context: ConsoleContext = {
    ...real,
    home: new Home(join(folder, "home")),
    // A time that is typed for practice must not get into real receipts.
    clock: new Clock(() => new Date(real.clock.now())),
    machine: folderMachine(join(folder, "media")),
    rehearsal: true,
    realHome: real.home,
    notice: [good("Nothing here is real. Create an authority, and practice requests appear.")],
    record: [],
  };
  let ended = false;
  let requested = false;
  const end = {
    label: "End the rehearsal",
    help: "Throws away its keys, its store and its USB sticks.",
    run: async () => void (ended = true),
  };
  const refresh = async (): Promise<boolean> => {
    const trust = requested
      ? undefined
      : await fromHome(context, ({ authority }) => authority && trustOf(authority));
    if (trust)
      await context.ui.working("Making practice requests", () => makeRequests(context, folder, trust));
    requested ||= trust !== undefined;
    return !ended;
  };
  // A terminal that goes away ends the process at once.
  const discard = (): void => removeTree(folder);
  process.once("exit", discard);
  real.ui.seal();
  try {
    makeFolder(join(folder, "media/practice-spare"));
    writeFileSync(join(folder, "media/practice-spare/letter.txt"), "A file to practise a rescue on.\n");
    await homeLoop(context, [end], refresh);
  } finally {
    process.off("exit", discard);
    discard();
    real.ui.stage.rehearsal = false;
  }
  real.notice = [good("The rehearsal is over, and its keys are gone.")];
}
