/** The operands on which each built-in is compared with OPA. `{ set: [...] }` stands for a set. */
import * as fc from "fast-check";

const pick = fc.constantFrom;
const joined = (pieces, maxLength = 5) =>
  fc.array(pick(...pieces), { maxLength }).map((some) => some.join(""));
const listOf = (item, maxLength = 4) => fc.array(item, { maxLength });
const setOf = (item) => listOf(item).map((set) => ({ set }));
const between = (min, max) => fc.integer({ min, max });

const ascii = joined(["a", "b", "ab", "B", " ", ".", "1"]);
const text = joined(["a", "b", "ab", " ", "é", "😀", "+", "/", "~", "*", "\n", '"', "\\", "\u200b", "&"]);
const small = between(-6, 9);
const number = fc.oneof(small, pick(0.5, 2.5, -1.25, 0.125, 1234567.5, 0.00001, 4294967297));
const exact = fc.oneof(small, pick(0.5, 2.5, -1.25));
const scalar = fc.oneof(small, ascii, fc.boolean(), fc.constant(null));
const objectOf = (item) => fc.dictionary(pick("a", "b", "c"), item, { noNullPrototype: true });
const object = objectOf(fc.oneof(pick(1, 2, "x", [1, 2], [2]), objectOf(pick(1, 2))));
const value = fc.oneof(scalar, listOf(scalar), object);
const digit = between(0, 3);

const nanoseconds = fc.oneof(
  fc.bigInt({ min: -(2n ** 60n), max: 2n ** 62n }),
  // The days on which clocks in Europe and America changed.
  fc
    .tuple(pick(1711846800n, 1729990800n, 1710054000n), between(-5, 5), pick(0n, -86400n))
    .map(([at, halves, day]) => (at + day + BigInt(halves * 1800)) * 10n ** 9n + 1n),
  pick(0, 1.5, 2n ** 63n, "now"),
);
const zoned = fc.tuple(
  nanoseconds,
  pick("", "UTC", "Europe/Paris", "America/New_York", "Asia/Kolkata", "Mars/Olympus"),
);
const time = fc.oneof(nanoseconds, zoned);
const parts = (...choices) => fc.tuple(...choices.map((some) => pick(...some))).map((some) => some.join(""));
const timestamp = parts(
  ["1969", "2024", "2031", "2300"],
  ["-02-28", "-02-29", "-12-31", "-06-01", "-04-31", "-13-01"],
  ["T23:59:59", "T00:00:00", "T7:05:01", "T12:30:15", "T24:00:00", "T23:59:60", " 10:00:00"],
  ["", "", ".5", ",25", ".1234567891"],
  ["Z", "Z", "+02:00", "-09:30", "+24:00", "+25:00", "z", ""],
);
const ELEMENTS =
  "2006 01 02 15 04 05 05.000 05,99 Jan January Mon Monday Z07:00 Z0700 -07:00 -0700 Month é".split(" ");
const layout = fc.oneof(
  pick("", "RFC3339", "RFC3339Nano", "RFC1123Z", "RubyDate", "20060102", "_2006"),
  listOf(parts(ELEMENTS, [" ", "/", "T", ":"])).map((some) => some.join("")),
);
const days = ["2024-02-29", "2031-02-29", "1969-12-31", "2300-01-01", "2024-1-05", "2024-13-01"];
const inLayout = fc.oneof(
  fc.tuple(pick("RFC3339", "RFC3339Nano", "2006-01-02T15:04:05.0-07:00"), timestamp),
  fc.tuple(
    pick("2006-01-02", "2006-01-02 15:04", "2006-01-02 ", "01-02", ""),
    parts(days, ["", "", " 7:05", "  23:59", " 24:00", "12:00"]),
  ),
  fc.tuple(
    pick("RFC1123Z", "Mon, 02 Jan 2006 15:04:05 Z0700", "Monday, 02 January 2006 15:04:05 -0700"),
    parts(
      ["Tue, ", "SAT, ", "Friday, "],
      ["30 may", "30 May", "30 Feb", "01 Dec", "09 March", "9 Jan"],
      [" 2024 08:15:00", " 1999 23:59:59.25"],
      [" +0000", " -0930", " +0200", " Z", " +02:00"],
    ),
  ),
);
const duration = fc
  .tuple(
    pick("", "", "-", "+"),
    listOf(
      parts(
        ["1", "90", "1.5", ".25", "0", "3.", "", "400"],
        ["ns", "us", "µs", "ms", "s", "m", "h", "d", "w", "y", "h", ""],
      ),
      3,
    ),
  )
  .map(([sign, spans]) => sign + spans.join(""));
const version = fc.oneof(
  {
    weight: 9,
    arbitrary: parts(
      ["", "", "", "v", "v", "V"],
      ["1.0.0", "1.0.0", "1.0.0", "1.10.0", "1.9.2", "01.0.0", "1.0"],
      ["", "-alpha", "-alpha.1", "-alpha.beta", "-2", "-10", "-rc-1", "-", "-a..b"],
      ["", "", "+build.5", "+"],
    ),
  },
  { weight: 1, arbitrary: scalar },
);
const pattern = pick(
  "",
  "a",
  "a*",
  "a|b",
  "(a)(b)?",
  "(?P<first>a)b*",
  "^a",
  "b$",
  "\\b",
  ".",
  "[ab]+",
  "\\s*",
  "(?i)b",
  "(",
  "\\pL",
);
const directive = fc
  .tuple(pick("", "", "", "5", "-5", "05"), pick("v", "v", "v", "s", "d"))
  .map((some) => `%${some.join("")}`);
const printed = fc.oneof(number, text, value, setOf(scalar), listOf(text), fc.constant(1700000000123456789n));
const formats = fc.oneof(
  fc.tuple(
    listOf(fc.oneof(directive, pick(" é ", "%%")), 3).map((some) => some.join("")),
    listOf(
      printed.filter((one) => !one?.set),
      3,
    ),
  ),
  fc.tuple(pick("%f", "%.0f", "%.2f", "%+.1f", "%08.2f", "%-8.1f|"), fc.tuple(fc.oneof(number, ascii))),
  fc.tuple(pick("%x", "%X", "%04x", "%+d"), fc.tuple(fc.oneof(small, between(0, 99999)))),
  fc.tuple(pick("%q", "%.2s", "%x", "%X", "%6q"), fc.tuple(text)),
);
const encoded = (encoding) =>
  fc.oneof(
    text.map((one) => Buffer.from(one).toString(encoding)),
    pick("!!!!", "a"),
  );
const json = fc.oneof(
  value.map((one) => JSON.stringify(one)),
  pick("{", "nope"),
);
const network = pick("10.0.0.0/8", "10.1.0.0/16", "192.168.1.0/24", "2001:db8::/32");
const paths = listOf(pick("a", "b", "a/b", "c/a"));
const texts = fc.oneof(ascii, listOf(ascii), setOf(ascii));
const collection = fc.oneof(listOf(pick(1, 2, 3)), setOf(pick(1, 2, 3)), object);

const yamlScalar = pick(
  ...`a 1 -7 +3 0x1F 0o17 017 089 0b11 1_000 _1 1.5 1.0 .5 1e3 1E-2 e5 . - 1.2.3 12:30 2030-01-31 2030-01-31T12:00:00Z ~ null Null
  nULL y No on OFF tRUE true "1" 'no' "\\u00e9\\n" é😀 *first *none [] {} [1,a] 9007199254740993 "open @a`.split(
    /\s+/,
  ),
  "",
  "!!str 5",
  "1e21",
  "1e-7",
  '"a\\0b"',
  '"\\ud800"',
  "a:b",
  "[a, b]c",
  "a b # note",
  "{a: 1, a: 2}",
  "|\n    one\n    two",
  ">-\n    one\n    two",
);
const yamlLine = fc.oneof(
  fc.tuple(pick("a", "b", "c", "1", "yes", '"<<"', "0x10"), yamlScalar).map((pair) => pair.join(": ")),
  fc.tuple(pick("d:\n  - ", "d:\n  e: "), yamlScalar).map((pair) => pair.join("")),
  pick("<<: *first", "<<: [{a: 7}, *first]", "<<: 5", "~: 1", "[1]: 2", "a: &first 5", "---\nz: 1", "# note"),
);
const yaml = fc.oneof(
  {
    weight: 4,
    arbitrary: listOf(yamlLine, 3).map((lines) => ["f: &first {a: 0, g: [1]}", ...lines].join("\n")),
  },
  { weight: 2, arbitrary: yamlScalar },
  { weight: 1, arbitrary: fc.oneof(json, pick(".inf", "a: .NaN")) },
);
const marshalled = fc.oneof(
  value,
  setOf(scalar),
  objectOf(
    fc.oneof(
      exact,
      listOf(object, 2),
      pick("yes", "null", "1e3", "017", "2030-01-31", "a: b", "<é&>", "a\nb\n"),
    ),
  ),
);
const layoutOptions = fc.oneof(
  fc.record(
    { pretty: fc.boolean(), prefix: pick("", "> "), indent: pick("", "  ", "$&") },
    { requiredKeys: [], noNullPrototype: true },
  ),
  pick({ pretty: 1 }, { indent: 2 }, { other: "" }),
);
const pointer = pick(
  "",
  "/a",
  "a",
  "/a/b",
  "/b",
  "/b/0",
  "/b/2",
  "/b/3",
  "/b/-",
  "/b/01",
  "/c~1d",
  "/z",
  "/z/z",
  "/0",
  ["a", "b"],
  ["b", 1],
);
const operation = fc.oneof(
  fc.record(
    {
      op: pick("add", "remove", "replace", "move", "copy", "test"),
      path: pointer,
      from: pointer,
      value: pick(1, null, [1, 2], { b: 1 }),
    },
    { noNullPrototype: true },
  ),
  fc.record(
    {
      op: pick("add", "add", "remove", "test", "other"),
      path: pick("/z", "/a/b", ["x"], ["y"], [1]),
      value: pick("x", "y", 1),
    },
    { noNullPrototype: true },
  ),
);
const patched = pick({ a: { b: 1 }, b: [1, 2], "c/d": null }, { a: { b: [] }, b: [{}, 1, 2] }, [1, 2], {
  set: ["x", 1],
});

const GROUPS = [
  ["assign eq equal neq gt gte lt lte", fc.oneof(digit, value), fc.oneof(digit, value)],
  ["internal.member_2", digit, collection],
  ["internal.member_3", digit, digit, listOf(digit)],
  ["internal.template_string", fc.tuple(scalar, fc.oneof(text, small))],
  [
    "is_array is_boolean is_null is_number is_object is_set is_string type_name",
    fc.oneof(value, setOf(scalar)),
  ],
  ["count", fc.oneof(text, collection)],
  ["product sum", fc.oneof(listOf(exact), setOf(exact))],
  ["max min sort", fc.oneof(listOf(scalar), setOf(scalar))],
  ["to_number", fc.oneof(scalar, pick("-1.5", "12"))],
  ["json.marshal", fc.oneof(scalar, listOf(scalar))],
  ["json.unmarshal", json],
  // These two make the module fail.
  ["json.is_valid", json.filter((one) => one !== "true" && one !== "false")],
  ["json.filter json.remove object.filter object.remove", object, paths],
  // The interpreter crashes on a patch that removes the whole value.
  [
    "json.patch",
    patched,
    listOf(
      operation.filter(
        ({ op, path, from }) => !(op === "remove" && path === "") && !(op === "move" && from === ""),
      ),
      3,
    ),
  ],
  ["json.marshal_with_options", marshalled, layoutOptions],
  ["yaml.marshal", marshalled],
  [
    "yaml.unmarshal yaml.is_valid",
    fc.oneof({ weight: 20, arbitrary: yaml }, { weight: 1, arbitrary: small }),
  ],
  ["abs ceil floor round", number],
  ["plus minus mul", exact, exact],
  ["div", exact, pick(1, 2, -4, 8)],
  ["rem numbers.range bits.and bits.or bits.xor", small, small],
  ["bits.lsh bits.rsh", between(0, 300), digit],
  ["bits.negate", small],
  ["format_int", between(-300, 300), pick(2, 8, 10, 16)],
  ["numbers.range_step", small, small, fc.oneof(between(-1, 4), number)],
  ["lower upper trim_space strings.reverse base64.encode base64url.encode", text],
  ["base64url.encode_no_pad hex.encode urlquery.encode", fc.oneof(text, scalar, fc.string())],
  ["base64.decode base64.is_valid", encoded("base64")],
  ["base64url.decode", encoded("base64url")],
  ["hex.decode", encoded("hex")],
  ["urlquery.decode", joined(["a", "+", "%20", "%C3%A9", "%2b", "é", "%", "%z1", "%4"])],
  ["urlquery.decode_object", joined(["a", "b=", "=", "&", "&", "+", "%C3%A9", "%", ";", "__proto__"], 7)],
  [
    "urlquery.encode_object",
    fc.dictionary(text, fc.oneof(texts, text, small), { maxKeys: 3, noNullPrototype: true }),
  ],
  ["contains endswith startswith indexof indexof_n split strings.count", text, joined(["a", "b", "😀"], 2)],
  ["trim trim_left trim_right trim_prefix trim_suffix", text, joined(["a", "b", "é"], 2)],
  ["concat", ascii, fc.oneof(listOf(text), setOf(ascii))],
  ["substring", text, between(-1, 6), between(-1, 4)],
  ["replace", text, pick("a", "ab", "é"), ascii],
  ["strings.replace_n", fc.dictionary(pick("a", "b"), pick("x", "yy", ""), { noNullPrototype: true }), text],
  ["strings.any_prefix_match strings.any_suffix_match", texts, fc.oneof(texts, small)],
  [
    "glob.match",
    pick("*.example", "**.example", "{a,b}.*", "?.example"),
    pick([], ["."]),
    pick("a.example", "a.b.example", "b"),
  ],
  ["regex.is_valid", pattern],
  ["regex.match regex.split", pattern, text],
  ["regex.find_n regex.find_all_string_submatch_n", pattern, text, between(-1, 2)],
  [
    "regex.replace",
    text,
    pattern,
    joined(["-", "$1", "${1}", "$2", "$0", "$$", "$", "$first", "${first}", "$9", "x"], 3),
  ],
  // The interpreter keeps compiled templates and patterns under their text alone, so each has one meaning here.
  [
    "regex.template_match",
    joined(["a", ".", "{.*}", "{a|b}", "{b{2}}", "{", "}", "{(}", "é"], 3).map((rest) => `urn:${rest}`),
    joined(["a", "b", ".", "é"], 3).map((rest) => `urn:${rest}`),
    pick("{", "{", "{", "{{"),
    pick("}"),
  ],
  ["net.cidr_contains net.cidr_intersects", network, network],
  ["array.flatten array.reverse", listOf(fc.oneof(scalar, listOf(scalar)))],
  ["array.concat", listOf(value), listOf(value)],
  ["array.slice", listOf(scalar), small, small],
  ["and or", setOf(digit), setOf(digit)],
  ["intersection union", setOf(setOf(digit))],
  ["object.keys walk", object],
  ["object.get", object, pick("a", "z", ["a", "b"], []), scalar],
  ["object.union", object, object],
  ["object.union_n", listOf(objectOf(scalar))],
  ["object.subset", collection, collection],
  ["graph.reachable", objectOf(listOf(pick("a", "b", "c"))), listOf(pick("a", "b"))],
  ["semver.compare", version, version],
  ["semver.is_valid", version],
  ["time.clock time.date time.weekday", time],
  [
    "time.format",
    fc.oneof(
      time,
      fc.tuple(zoned, layout).map(([at, how]) => [...at, how]),
    ),
  ],
  ["time.diff", time, time],
  ["time.add_date", time, pick(0, 0, 1, -3, 400), pick(0, 0, 1, -14), pick(0, 1, 1, -31, 0.5)],
  ["time.parse_duration_ns", duration],
  ["time.parse_rfc3339_ns", timestamp],
];

const sample = (arbitrary) => fc.sample(arbitrary, { seed: 20, numRuns: 400 });

export const OPERANDS = { sprintf: await sample(formats), "time.parse_ns": await sample(inLayout) };
for (const [names, ...operands] of GROUPS)
  for (const name of names.split(" ")) OPERANDS[name] = await sample(fc.tuple(...operands));

/** For `sprintf`, as the one value to print. */
export const PRINTED = await sample(printed);
