/** `json.patch`: RFC 6902, where a path may also be an array, and a member of a set is its own key. */
import { metered, operand, parseValue, same, showValue, textOf, type Value } from "./values.ts";

type Place = [parent: Value[] | Set<Value> | Map<Value, Value>, key: Value];

function stepsOf(path?: Value): Value[] {
  if (Array.isArray(path)) return path;
  const steps = path === "" ? [] : textOf(path).replace(/^\/+/, "").split("/");
  return steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

function valueAt([parent, key]: Place): Value {
  operand(Array.isArray(parent) ? Number(key) < parent.length : parent.has(key));
  return (
    (Array.isArray(parent) ? parent[Number(key)] : parent instanceof Map ? parent.get(key) : key) ?? null
  );
}

function enter(place: Place, step: Value): Place {
  const value = valueAt(place);
  const parent = operand(typeof value === "object" && value);
  if (!Array.isArray(parent)) return [parent, parent.keys().find((key) => same(key, step)) ?? step];
  const index = step === "-" ? `${parent.length}` : typeof step === "bigint" ? `${step}` : textOf(step);
  return [parent, operand(/^(0|[1-9]\d*)$/.test(index) && Number(index) <= parent.length && index)];
}

function add([parent, key]: Place, value: Value): void {
  if (Array.isArray(parent)) parent.splice(Number(key), 0, value);
  else if (parent instanceof Map) parent.set(key, value);
  else if (operand(same(key, value))) parent.add(key);
}

function remove(place: Place): Value {
  const [[parent, key], value] = [place, valueAt(place)];
  if (Array.isArray(parent)) parent.splice(Number(key), 1);
  else parent.delete(key);
  return value;
}

/** It changes `target`, which is the host's own copy. */
export function patch(target: Value, operations: Value[]): Value {
  const top: Place = [new Map([["", target]]), ""];
  // Each copy can double the value.
  const meter = metered();
  for (const operation of operations) {
    const fields = operand(operation instanceof Map && operation);
    const place = (name: string): Place => stepsOf(fields.get(name)).reduce<Place>(enter, top);
    const op = fields.get("op");
    if (op === "remove" || op === "replace") remove(place("path"));
    if (op === "remove") continue;
    let value: Value;
    if (op === "move") value = remove(place("from"));
    else if (op === "copy") value = parseValue(meter(showValue(valueAt(place("from")))));
    else value = valueAt([fields, operand(op === "add" || op === "replace" || op === "test") && "value"]);
    if (op === "test") operand(same(valueAt(place("path")), value));
    else add(place("path"), value);
  }
  return valueAt(top);
}
