/** What a disk may hold after a power cut: all that was synced, and any part of the rest. */
import { createHash } from "node:crypto";
import fs from "node:fs";
import { basename, dirname, join, relative } from "node:path";

const newFile = (bytes = Buffer.alloc(0)) => ({ synced: bytes, current: bytes });
const newFolder = () => ({ synced: new Map(), current: new Map(), isFolder: true });

function scan(path) {
  if (!fs.statSync(path).isDirectory()) return newFile(fs.readFileSync(path));
  const entries = new Map(fs.readdirSync(path).map((name) => [name, scan(join(path, name))]));
  return { synced: entries, current: new Map(entries), isFolder: true };
}

const setEntry = (entries, name, node) => (node ? entries.set(name, node) : entries.delete(name));

export class DiskModel {
  /** Changes to folders that no fsync has covered. Each is a list of [folder, name, node], and is atomic. */
  #pending = [];

  constructor(root) {
    this.root = root;
    this.top = scan(root);
  }

  nodeAt(path) {
    const parts = relative(this.root, path).split("/").filter(Boolean);
    return parts.reduce((node, name) => node?.current.get(name), this.top);
  }

  /** Each change is a path and what it now names, if anything. */
  #change(...changes) {
    const steps = changes.map(([path, node]) => [this.nodeAt(dirname(path)), basename(path), node]);
    for (const [folder, name, node] of steps) setEntry(folder.current, name, node);
    this.#pending.push(steps);
  }

  create(path, isFolder) {
    if (!this.nodeAt(path)) this.#change([path, isFolder ? newFolder() : newFile()]);
  }

  link = (from, to) => this.#change([to, this.nodeAt(from)]);
  rename = (from, to) => this.#change([to, this.nodeAt(from)], [from, undefined]);
  remove = (path) => this.nodeAt(path) && this.#change([path, undefined]);

  sync(node) {
    if (!node.isFolder) return void (node.synced = node.current);
    const covered = this.#pending.filter((steps) => steps.some(([folder]) => folder === node));
    // A rename cannot reach the disk before the earlier changes to the names that it uses.
    const needs = (later, steps) =>
      later.some(([folder, name]) => steps.some((one) => one[0] === folder && one[1] === name));
    const last = this.#pending.indexOf(covered.at(-1));
    for (let index = last; index >= 0; index--) {
      const steps = this.#pending[index];
      if (
        !covered.includes(steps) &&
        covered.some((later) => this.#pending.indexOf(later) > index && needs(later, steps))
      )
        covered.push(steps);
    }
    for (const steps of this.#pending.filter((one) => covered.includes(one))) {
      for (const [folder, name, entry] of steps) setEntry(folder.synced, name, entry);
    }
    this.#pending = this.#pending.filter((steps) => !covered.includes(steps));
  }

  /**
   * The disk as a map of paths to bytes, or to null for a folder. `dropped` keeps nothing unsynced, `kept` keeps
   * it all, as a kill does, and `torn` keeps what `random` picks, with files cut short or ending in zeros.
   */
  image(fate, random) {
    const survives = () => fate === "kept" || (fate === "torn" && random() < 0.5);
    const folders = new Map();
    const entriesOf = (folder) =>
      folders.get(folder) ?? folders.set(folder, new Map(folder.synced)).get(folder);
    for (const steps of this.#pending.filter(survives)) {
      for (const [folder, name, node] of steps) setEntry(entriesOf(folder), name, node);
    }
    const bytesOf = ({ synced, current }) => {
      if (fate !== "torn" || synced === current) return fate === "kept" ? current : synced;
      const cut = synced.length + Math.floor(random() * Math.max(0, current.length - synced.length));
      const part = current.subarray(0, cut);
      // A disk writes whole sectors, so zeros begin on a sector's edge or where the old bytes end.
      const edge = Math.max(synced.length, cut - (cut % 512));
      return survives() ? part : Buffer.concat([part.subarray(0, edge)], Math.max(current.length, edge));
    };
    const image = new Map();
    const walk = (folder, path) => {
      for (const [name, node] of entriesOf(folder)) {
        image.set(join(path, name), node.isFolder ? null : bytesOf(node));
        if (node.isFolder) walk(node, join(path, name));
      }
    };
    walk(this.top, "");
    return image;
  }
}

export const imageOf = (root) => new DiskModel(root).image("kept");

export function digestOf(image) {
  const hash = createHash("sha1");
  for (const path of [...image.keys()].sort((a, b) => (a < b ? -1 : 1)))
    hash.update(`${path}\0${image.get(path)?.length}\0`).update(image.get(path) ?? "");
  return hash.digest("hex");
}

/** A lock in the image gets another boot id, as it would have after a restart. */
export function writeImage(image, root) {
  fs.rmSync(root, { recursive: true, force: true });
  fs.mkdirSync(root);
  for (const [path, bytes] of image) {
    if (bytes) fs.writeFileSync(join(root, path.replace(/\.lock-[0-9a-f]+-/, ".lock-b007-")), bytes);
    else fs.mkdirSync(join(root, path));
  }
}
