/** Describes a command's flags and arguments once, for the parser, the help and the compiler. */
import { InvalidArgumentError, Option, type Command } from "commander";
import { fromPlain } from "../../core/codec/plain.ts";
import type { Schema } from "../../verify/codec/schema.ts";
import { AslError } from "../../verify/errors.ts";

/** What a value must be: it fits a schema, passes a parser, or is one of a list. Without any of them it is text. */
type Value = Schema<unknown> | ((text: string, earlier: never) => unknown) | readonly string[];
type Rules = { required?: true; default?: string; conflicts?: readonly string[] };

/** By its usage, such as `--out <file>`: a flag's help, alone or with its value and its rules. */
export type Flags = Record<string, string | readonly [help: string, ...(Value | Rules)[]]>;

type Read<V> = V extends Schema<infer T> | ((...given: never[]) => infer T) | readonly (infer T)[]
  ? T
  : never;
type Text<Usage> = Usage extends `${string}...${string}` ? string[] : string;
export type Typed<Usage, V> = [Read<V>] extends [never] ? Text<Usage> : Read<V>;

type Camel<Name> = Name extends `${infer A}-${infer B}` ? `${A}${Capitalize<Camel<B> & string>}` : Name;
type Positive<Name> = Name extends `no-${infer Rest}` ? Rest : Name;
type Long<Usage> = Usage extends `${string}--${infer Name}` ? Positive<Name> : never;
type NameOf<Usage> = Camel<Usage extends `${infer Flag} <${string}` ? Long<Flag> : Long<Usage>> & string;
type Details<Row> = Row extends readonly [string, ...(infer Detail)[]] ? Detail : never;
type IsAlways<Row> =
  Extract<Details<Row>, { required: true } | { default: string }> extends never ? false : true;
type FlagValue<Usage, Row> = Usage extends `${string}>` ? Typed<Usage, Details<Row>> : boolean;

/** What an action is given for these flags. */
export type Given<F extends Flags> = { [Usage in keyof F as NameOf<Usage>]?: FlagValue<Usage, F[Usage]> } & {
  [Usage in keyof F as IsAlways<F[Usage]> extends true ? NameOf<Usage> : never]: FlagValue<Usage, F[Usage]>;
};

export function optionOf(usage: string, row: Flags[string]): Option {
  const [help, ...details] = typeof row === "string" ? [row] : row;
  const option = new Option(usage, help);
  for (const detail of details) {
    if (typeof detail === "function") option.argParser(detail as (text: string) => unknown);
    else if ("read" in detail) option.argParser(parsed(detail));
    else if ("length" in detail) option.choices(detail);
    else
      option
        .makeOptionMandatory(detail.required === true)
        .default(detail.default)
        .conflicts([...(detail.conflicts ?? [])]);
  }
  return option;
}

/** A parser for commander. A value that does not fit is wrong usage. */
export function parsed<T>(schema: Schema<T>): (text: string) => T {
  return (text) => {
    try {
      return fromPlain(schema, text);
    } catch (error) {
      throw error instanceof AslError
        ? new InvalidArgumentError(`${error.message.replace("the document", "It")}.`)
        : error;
    }
  };
}

/** For a flag that may be given several times. */
export function repeated<T>(parse: (text: string) => T): (text: string, earlier: T[] | undefined) => T[] {
  return (text, earlier = []) => [...new Set([...earlier, parse(text)])];
}

export function commaList<T>(schema: Schema<T>): (text: string) => T[] {
  return (text) => [
    ...new Set(
      text
        .split(",")
        .filter(Boolean)
        .map((item) => parsed(schema)(item.trim())),
    ),
  ];
}

export function example<C extends Command>(command: C, ...lines: string[]): C {
  return command.addHelpText("after", `\nExample:\n${lines.map((line) => `  ${line}`).join("\n")}`);
}

export const DOMAIN_FLAG = {
  "--domain <domain>": "a name or id (default: personal on a host, the only one on a node)",
} as const;
