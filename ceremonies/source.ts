/** What a rescue reads. */
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { count, formatSize } from "../core/codec/quantities.ts";
import type { Amount, Progress } from "../core/progress.ts";
import type { ArtifactSink } from "../core/store/artifacts.ts";
import { captureTree, type CapturedTree, type CaptureOptions } from "../core/tree/capture.ts";
import { surveySource } from "../core/tree/survey.ts";

export interface Source {
  label: string;
  /** Totals for the review, if they can be had without reading the contents. */
  survey(options: CaptureOptions, progress: Progress): Promise<Amount | undefined>;
  capture(sink: ArtifactSink, options: CaptureOptions, progress: Progress): Promise<CapturedTree>;
}

/** A folder, a file or a block device. */
export function pathSource(path: string): Source {
  statSync(path);
  return {
    label: resolve(path),
    survey: (options, progress) => surveySource(path, options, progress),
    capture: (sink, options, progress) => captureTree(path, sink, options, progress),
  };
}

export const describeAmount = ({ files, bytes }: Amount): string =>
  `${count(files, "file")}, ${formatSize(bytes)}`;
