/** Stands between the program and node:fs, and reports each step that changes the disk below one folder. */
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { resolve } from "node:path";

const real = { ...fs };
const descriptors = new Map();
let watch;
let inside = false;

const { O_CREAT } = fs.constants;
const creates = (flags) => (typeof flags === "number" ? (flags & O_CREAT) !== 0 : /[wa]/.test(flags ?? "r"));
const pathOf = (target) =>
  typeof target === "number" ? descriptors.get(target)?.path : resolve(`${target}`);

function written(model, [target]) {
  if (typeof target !== "number") model.create(pathOf(target));
  const node = descriptors.get(target)?.node ?? model.nodeAt(pathOf(target));
  node.current = real.readFileSync(typeof target === "number" ? `/proc/self/fd/${target}` : target);
}

const removed = (model, [path]) => model.remove(pathOf(path));

/** For each call: whether it takes room, and what it does to the model. */
const STEPS = {
  openSync: [true, (model, [path]) => model.create(pathOf(path))],
  writeSync: [true, written],
  writeFileSync: [true, written],
  ftruncateSync: [false, written],
  copyFileSync: [true, (model, [, to]) => written(model, [to])],
  fsyncSync: [true, (model, [descriptor]) => model.sync(descriptors.get(descriptor).node)],
  mkdirSync: [true, (model, [path]) => model.create(pathOf(path), true)],
  linkSync: [true, (model, [from, to]) => model.link(pathOf(from), pathOf(to))],
  renameSync: [true, (model, [from, to]) => model.rename(pathOf(from), pathOf(to))],
  rmSync: [false, removed],
  rmdirSync: [false, removed],
  unlinkSync: [false, removed],
};

for (const [name, [takesRoom, apply]] of Object.entries(STEPS)) {
  fs[name] = (...args) => {
    // Durability is the model's to decide, so a real fsync would only cost time.
    const call = () => (name === "fsyncSync" ? undefined : real[name](...args));
    const path = watch && !inside ? pathOf(args[0]) : undefined;
    if (!path?.startsWith(watch.root)) return call();
    const isStep = name !== "openSync" || creates(args[1]);
    const { model, before, after } = watch;
    inside = true;
    try {
      if (isStep) before?.({ name, path, takesRoom });
      const result = call();
      if (isStep && model) apply(model, args);
      if (name === "openSync") descriptors.set(result, { path, node: model?.nodeAt(path) });
      if (isStep) after?.({ name, path });
      return result;
    } finally {
      inside = false;
    }
  };
}
fs.closeSync = (descriptor) => {
  descriptors.delete(descriptor);
  real.closeSync(descriptor);
};
syncBuiltinESMExports();

/** `before` may throw to fail a step. `after` sees the model just after it. */
export async function watching(hooks, action) {
  watch = hooks;
  try {
    return await action();
  } finally {
    watch = undefined;
  }
}
