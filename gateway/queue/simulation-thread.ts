/** The thread of one simulation. It runs the host's own code, with no credential and no private list. */
import { parentPort, workerData } from "node:worker_threads";
import { isObject } from "../../core/codec/plain.ts";
import { errorOf } from "../../core/errors.ts";
import type { RequestType } from "../../core/host/records/rules.ts";
import { evaluateRules } from "../../core/host/requests/evaluate.ts";
import { requireTerms } from "../../core/host/requests/verdict.ts";
import { fromCbor } from "../../verify/codec/schema.ts";
import { invalid } from "../../verify/errors.ts";
import { parseJson } from "../protocol/rpc.ts";
import { publishedRules } from "./published.ts";

const { rules, bundleFile } = fromCbor(publishedRules, Buffer.from(workerData.file));
const input = parseJson(Buffer.from(workerData.input));
if (!isObject(input)) throw invalid("gateway.bad-params", "simulate: input must hold a JSON object");

const { type, operators, bytes, files, encrypted } = isObject(input.request) ? input.request : {};
const steps = (Array.isArray(operators) ? operators : []).map(String).map((op) => ({ id: op, op }));
const size = { bytes: Number(bytes), files: encrypted ? 0 : Number(files) };
const terms = { type: type as RequestType, steps, size };
const broken = typeof type === "string" && errorOf(() => requireTerms(rules, terms));
const { verdict, deny, defer, asked } = broken
  ? { verdict: "refuse", deny: [broken.message], defer: [], asked: [] }
  : await evaluateRules({ ...rules, bundleFile }, input);

const shown = (all: string[]): string[] => all.slice(0, 100).map((one) => one.slice(0, 1000).toWellFormed());
parentPort?.postMessage({ verdict, deny: shown(deny), defer: shown(defer), asked });
