/** The options of `rescue` and `request rescue` that say what the rescue is. */
import { InvalidArgumentError } from "commander";
import { unlessBlank } from "../../core/authority/descriptions.ts";
import {
  fieldName,
  fieldValue,
  intent,
  MOST_FIELDS,
  type Description,
} from "../../verify/objects/description.ts";
import { scopedName } from "../../verify/objects/names.ts";
import { parsed, type Given } from "../run/arguments.ts";

function addField(text: string, earlier = new Map<string, string>()): Map<string, string> {
  const equals = text.indexOf("=");
  if (equals < 0) throw new InvalidArgumentError("It must be KEY=VALUE, such as case=2024-17.");
  const name = parsed(fieldName)(text.slice(0, equals));
  if (earlier.has(name)) throw new InvalidArgumentError(`The field ${name} is given twice.`);
  if (earlier.size === MOST_FIELDS)
    throw new InvalidArgumentError(`There may be ${MOST_FIELDS} fields at most.`);
  return new Map(earlier).set(name, parsed(fieldValue)(text.slice(equals + 1)));
}

export const DESCRIPTION_FLAGS = {
  "--intent <text>": ["why this is rescued; public in the receipt", intent],
  "--origin <name>": ["whose machine it came from, such as me.example/legacy/laptop; public", scopedName],
  "--field <key=value>": ["another fact, such as case=2024-17; public; repeatable", addField],
  "--device": "record the disk's model, serial, size and label; public (default, but for a plain request)",
  "--no-device": "do not record those",
} as const;
export type DescriptionOptions = Given<typeof DESCRIPTION_FLAGS>;

export const descriptionFrom = ({
  intent: why,
  origin,
  field,
}: DescriptionOptions): Description | undefined => unlessBlank({ intent: why, origin, fields: field });
