/** The files of a REQUEST, a RESPONSE, a backup and an export, each read as a part of its bundle. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { readBackup } from "../../bundles/backup/read.ts";
import { completeRequest } from "../../bundles/request/complete.ts";
import { readRequest, requestOn } from "../../bundles/request/read.ts";
import { readShipment } from "../../bundles/shipment.ts";
import { readJoin, readSyncFolders, syncNames } from "../../bundles/sync.ts";
import { verifyResponse } from "../../ceremonies/frame/verify.ts";
import { publication } from "../../core/authority/publication.ts";
import { writtenProgram } from "../../core/pel/pipeline.ts";
import { Progress } from "../../core/progress.ts";
import { fromYaml } from "../../verify/codec/yaml.ts";
import { openBytes } from "./in-memory.ts";

/** A medium of one bundle, with one of its files replaced. */
export const mediumWith = (top, files, path, bytes) => ({
  names: [top],
  files: () =>
    Array.from(new Map(files).set(path, bytes), ([one, its]) => ({
      path: one,
      size: its.length,
      open: () => openBytes(its),
    })),
});

function listOfBackup(contents) {
  const { listing, unverified } = readBackup(contents, "usb");
  if (unverified) throw unverified;
  return listing;
}

export function bundleTargets(corpus, trust) {
  const each = (label, folder, read, only = /./) => {
    const files = corpus.files(folder);
    return [...files]
      .filter(([path]) => only.test(path))
      .map(([path, bytes]) => ({
        name: `${label}: ${path.replace(/(\/[0-9a-f]{2})?\/[0-9a-f]{64}/, "/*")}`,
        form: /\.(sig|per|dam|cbor)$/.test(path) ? "cbor" : /\.(yaml|hash)$/.test(path) ? "text" : "bytes",
        bytes,
        read: (changed) => read(mediumWith(folder.split("/")[1], files, path, changed)),
        sealed: true,
      }));
  };
  const request = async (contents) => {
    const bundle = requestOn(contents, "usb");
    const { manifest, program, signatures, inputs } = await readRequest(bundle);
    await bundle.requireHashes(inputs, new Progress());
    return { manifest, program, signatures };
  };
  const response = async (contents) =>
    (await verifyResponse(contents, "usb", { trust }, new Progress())).response.listing;
  const signing = (contents) =>
    completeRequest(requestOn(contents, "usb"), trust, [], "2020-01-01T00:00:00Z", new Progress());
  const signsWhatItWrites = ({ program, programText }) =>
    assert.deepEqual(fromYaml(writtenProgram, Buffer.from(programText), "program"), program);
  return [
    ...each("plain request", "plain/REQUEST", request),
    ...each("admission request", "admission/REQUEST", request, /\.sig$/),
    ...each("response", "usb/RESPONSE", response, /response\.sig|\.per$|\.age$/),
    ...each("backup", "backup/BACKUP", listOfBackup, /\.sig(\.par)?$/),
    ...each(
      "export",
      "export/EXPORT",
      (contents) =>
        readShipment({ label: "usb", read: (use) => use(contents) }, "export", publication, new Progress()),
      /\.sig$/,
    ),
    ...each("join", "join/JOIN", (contents) => readJoin({ label: "usb", read: (use) => use(contents) })),
    ...each(
      "sync",
      `sync/${syncNames(readdirSync(corpus.path("sync")))[0]}`,
      (contents) => readSyncFolders({ label: "usb", read: (use) => use(contents) }, "", []),
      /\.cbor$/,
    ),
    ...each("request sign", "plain/REQUEST", signing, /\.yaml$/).map((one) => ({
      ...one,
      sealed: false,
      check: signsWhatItWrites,
    })),
  ];
}
