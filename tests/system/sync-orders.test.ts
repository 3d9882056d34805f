/** Under any order of syncs, with media lost or replayed, the machines converge and nothing is lost. ASL_SEEDS=N tries N seeds. */
import { expect, it } from "vitest";
import { openDomain } from "../../ceremonies/frame/open-domain.ts";
import { keyOf } from "../../verify/crypto/hash.ts";
import { seededRandom } from "../crash/random.ts";
import { addMachine, rescue, World } from "../cli/sharing/world.ts";

const MACHINES = ["a", "b", "c"];
const SEEDS = Array.from({ length: Number(process.env.ASL_SEEDS ?? 2) }, (_, at) => at + 1);

it.each(SEEDS)("seed %i", async (seed) => {
  const random = seededRandom(`sync ${seed} `);
  const pick = (all) => all[Math.floor(random() * all.length)];
  const world = new World();
  await world.do("a domain create a");
  // a and c have not met.
  await addMachine(world, "a", "b", "x");
  await addMachine(world, "b", "c", "y");
  await world.all("peer domain create peer", "peer export --to first");
  for (const home of MACHINES) await world.do(`${home} pin add first`);
  const rescues = new Map();
  /** For each single file, who has published or unpublished it. */
  const marked = new Map();
  const imports = new Set();
  const files = new Map();
  const forgotten = new Set();
  const copies = [];
  const contentsOf = (folder) =>
    Object.fromEntries(world.files(folder).map((path) => [path.slice(folder.length), world.read(path)]));

  const sync = (home, medium) => world.do(`${home} sync ${medium}`);
  const listed = (home) =>
    world.inside(home, async (session) => {
      const { data, marks } = await openDomain(session, session.read().domain());
      const entries = [...data.entries()].filter(({ tag }) => tag === "data" || tag === "tree");
      return entries.map((entry) => ({ ...entry, published: marks.isPublished(entry.key) }));
    });
  const steps = {
    sync,
    // Few names and contents, so that the machines' trees share much.
    async rescue(home) {
      const path = `papers/${pick(["", "p/", "q/", "p/r/"])}${pick([1, 2, 3])}`;
      rescues.set(await rescue(world, home, { [path]: `${pick([1, 2, 3, 4, 5, 6])}` }), contentsOf("papers"));
    },
    async put(home) {
      const contents = `file ${files.size}`;
      files.set(await world.put(home, contents), contents);
    },
    /** The peer keeps only its latest published, so the earlier ones are held by whoever imported them then. */
    async import(home) {
      const contents = `import ${files.size}`;
      world.write({ "theirs/only": contents });
      const { tree } = await world.do("peer rescue theirs");
      const tops = [tree, await world.put("peer", `single ${contents}`)];
      for (const key of tops) await world.do(`peer publish ${key}`);
      await world.all(`peer export --to export${files.size}`, `${home} import export${files.size}`);
      for (const key of tops) await world.do(`peer unpublish ${key}`);
      files.set(keyOf(contents), contents).set(tops[1], `single ${contents}`);
      for (const key of [keyOf(contents), ...tops]) imports.add(key);
    },
    async mark(home) {
      const own = (await listed(home)).filter(({ key }) => files.has(key) && !imports.has(key));
      if (own.length === 0) return steps.put(home).then(() => steps.mark(home));
      const { key, published } = pick(own);
      const type = published ? "unpublish" : "publish";
      await world.do(`${home} ${type} ${key}`);
      marked.set(key, [...(marked.get(key) ?? []), { home, type }]);
    },
    /** Only what it has from another machine, which then still has it. */
    async forget(home) {
      const { key } = pick((await world.do(`${home} receipts`)).receipts.filter((one) => one.machine)) ?? {};
      if (key) await world.do(`${home} forget ${key}`);
      forgotten.add(`${home} ${key}`);
    },
    lose: (_, medium) => world.has(medium) && world.remove(medium),
    async copy(home, medium) {
      await sync(home, medium);
      world.copy(medium, `copy${copies.push(`copy${copies.length + 1}`)}`);
    },
    /** The folders of an old copy turn up again, among whatever the medium holds by now. */
    replay(home, medium) {
      if (copies.length > 0) world.copy(pick(copies), medium);
      return sync(home, medium);
    },
    rotate: (home) => world.do(`${home} rotate principal`),
  };
  const chances = [...Object.keys(steps), ..."sync sync rescue rescue mark mark copy replay".split(" ")];
  for (let step = 0; step < 26; step++) await steps[pick(chances)](pick(MACHINES), pick(["x", "y"]));
  for (const always of ["import", "mark"]) await steps[always](pick(MACHINES));

  // From here on, a and c only ever meet b.
  for (let round = 0; round < 3; round++)
    for (const [home, medium] of ["ax", "bx", "by", "cy", "by", "bx"]) await sync(home, medium);

  const publishedAt = async (home) =>
    (await listed(home)).flatMap((one) => (one.published ? one.key : [])).sort();
  const published = await publishedAt("a");
  expect(published.filter((key) => !marked.has(key))).toEqual([]);
  for (const [key, marks] of marked)
    if (marks.every(({ home }) => home === marks[0].home))
      expect(published.includes(key)).toBe(marks.at(-1).type === "publish");

  for (const home of MACHINES) {
    expect(await publishedAt(home)).toEqual(published);
    const foreign = (await listed(home)).filter(({ source }) => source);
    expect(new Set(foreign.map(({ key }) => key))).toEqual(imports);
    for (const [receipt, contents] of rescues) {
      if (forgotten.has(`${home} ${receipt}`)) continue;
      await world.do(`${home} restore ${receipt} out`);
      expect(contentsOf("out")).toEqual(contents);
      world.remove("out");
    }
    for (const [key, contents] of files) expect(await world.get(home, key)).toBe(contents);
    const { machines } = await world.do(`${home} sync`);
    expect(machines.map(({ lacks = 0 }) => lacks)).toEqual([0, 0, 0]);
    await world.do(`${home} audit`);
  }
  expect([...world.blocks("x"), ...world.blocks("y")]).toEqual([]);
});
