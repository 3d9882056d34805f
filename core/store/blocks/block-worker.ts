/** A worker thread's entry point. */
import { parentPort } from "node:worker_threads";
import { runJob, type Job } from "./block-jobs.ts";

parentPort?.on("message", (job: Job) => parentPort?.postMessage(runJob(job)));
