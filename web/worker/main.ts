/** The worker's entry. It holds what was last verified, so the page can open nothing that was not. */
import { openResponse } from "../../ceremonies/rescue/outputs.ts";
import { identityFileText, newIdentity, parseIdentities, recipientOf } from "../../core/crypto/age.ts";
import { asAslError } from "../../core/errors.ts";
import { Progress } from "../../core/progress.ts";
import { isDamage } from "../../core/store/format/findings.ts";
import { wordsOf } from "../../verify/crypto/words.ts";
import { textsOf } from "../../verify/findings.ts";
import type { Verdict } from "../../verify/verify-receipt.ts";
import { loadSha256 } from "../adapters/sha256.ts";
import type { PageCalls, WorkerCalls } from "../messages/calls.ts";
import { connect } from "../messages/channel.ts";
import { anchorFrom, compare, isSalvageable, shownVerdict, trustFrom, verifyPicked } from "./check.ts";
import { contentsOf, documentOf } from "./picked.ts";
import { recipientsOf, requestRescue } from "./request.ts";
import { openRescuedFiles, type RescuedFiles, type VerifiedResponse } from "./rescued-files.ts";
import { save } from "./save.ts";

const REPORT_MS = 100;

const ready = loadSha256();
let held: { verdict?: Verdict; response?: VerifiedResponse; files?: RescuedFiles } = {};
let job = new AbortController();

function given<T>(value: T | undefined): T {
  if (value === undefined) throw new Error("a step was taken before the one that it needs");
  return value;
}

async function beginJob(): Promise<Progress> {
  job = new AbortController();
  await ready;
  let last = { task: "", time: 0 };
  return new Progress((report) => {
    if (report.task === last.task && performance.now() - last.time < REPORT_MS) return;
    last = { task: report.task, time: performance.now() };
    void page.progress(report);
  }, job.signal);
}

const calls: WorkerCalls = {
  describeTrust(anchor) {
    const { name, fingerprint, dam } = trustFrom(anchor);
    return { name, words: wordsOf(fingerprint), rehearsal: dam.rehearsal };
  },
  async check(picked, anchor) {
    held = {};
    const progress = await beginJob();
    const trusted = await anchorFrom(anchor, progress);
    const { verdict, bundle } = await verifyPicked(picked, trusted, progress).catch((thrown: unknown) => {
      const error = asAslError(thrown);
      error.facts = { ...error.facts, salvageable: isDamage(error) && isSalvageable(picked, trusted) };
      throw error;
    });
    held = { verdict, response: bundle && { bundle, verified: verdict } };
    return shownVerdict(verdict, bundle !== undefined);
  },
  async salvage(picked, anchor) {
    held = {};
    const progress = await beginJob();
    const trusted = await anchorFrom(anchor, progress);
    held.response = await openResponse(given(contentsOf(picked)), picked.name, trusted, progress, true);
    return textsOf(held.response.verified, "warning");
  },
  compare: async (copy) => compare(given(held.verdict), copy, await beginJob()),
  async open(key, output) {
    held.files = undefined;
    const identities = parseIdentities(documentOf(key), key.name);
    held.files = await openRescuedFiles(given(held.response), identities, output, await beginJob());
    return held.files.opened;
  },
  list: (query) => given(held.files).list(query),
  async save(paths, target) {
    const [files, progress] = [given(held.files), await beginJob()];
    const name = `rescued-${files.receipt.slice(0, 8)}`;
    return files.withOutput((output) => save({ output, paths, target, name }, page, progress));
  },
  async newKey() {
    const identity = await newIdentity();
    const recipient = await recipientOf(identity);
    return { text: identityFileText(identity, recipient), recipient };
  },
  recipientsOf,
  request: async (order) => requestRescue(order, page, await beginJob()),
  stop: () => job.abort(),
};

const page = connect<PageCalls>(self as unknown as Worker, calls);
