// Reads a collection file, which is the Collection message of collection.proto as strict proto3 JSON.
import { base64Decode } from "@bufbuild/protobuf/wire";
import { check } from "../errors.js";

/** Reads one field. An absent field is undefined, and gets its proto3 default. */
type Reader<T> = (json: unknown, path: string) => T;

const NUMBER = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|[{}]|[-\d][\d.eE+-]*/g;

const text: Reader<string> = (json = "", path) => {
  check(typeof json === "string" || typeof json === "boolean" || Number.isSafeInteger(json), `${path} must be text`);
  return String(json);
};

const bool: Reader<boolean> = (json = false, path) => {
  check([true, false, "true", "false"].includes(json as string), `${path} must be true or false`);
  return json === true || json === "true";
};

const double: Reader<number> = (json = 0, path) => {
  check(typeof json === "number" || (typeof json === "string" && NUMBER.test(json)), `${path} must be a number`);
  return Number(json);
};

function unsigned(bits: bigint, json: unknown, path: string): bigint {
  const digits = typeof json === "string" && /^\d{1,20}$/.test(json);
  check(digits || Number.isSafeInteger(double(json, path)), `${path} must be a whole number, as text if past 2^53`);
  const value = BigInt(digits ? json : double(json, path));
  check(value >= 0n && value < 1n << bits, `${path} must be from 0 to 2^${bits} - 1`);
  return value;
}

const uint32: Reader<number> = (json, path) => Number(unsigned(32n, json, path));
const uint64: Reader<bigint> = (json, path) => unsigned(64n, json, path);

const bytes: Reader<Uint8Array> = (json = "", path) => {
  check(typeof json === "string" && /^[\w+/-]*={0,2}$/.test(json), `${path} must be base64`);
  return base64Decode(json);
};

const seconds: Reader<number> = (json = "0s", path) => {
  check(typeof json === "string" && /^-?\d+(\.0+)?s$/.test(json), `${path} must be whole seconds, such as "60s"`);
  return Number.parseInt(json, 10);
};

const timestamp: Reader<number> = (json, path) => {
  check(json !== undefined, `${path} is required`);
  const [, local, zone] = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.0+)?(Z|[+-]\d\d:\d\d)$/.exec(text(json, path)) ?? [];
  const ms = Date.parse(`${local}${zone}`);
  // Date.parse reads the 30th of February as a day in March.
  check(
    local && !Number.isNaN(ms) && new Date(`${local}Z`).toISOString().startsWith(local),
    `${path} must be an RFC 3339 time in whole seconds`,
  );
  return ms / 1000;
};

function optional<T>(read: Reader<T>): Reader<T | undefined> {
  return (json, path) => (json === undefined ? undefined : read(json, path));
}

function repeated<T>(read: Reader<T>): Reader<T[]> {
  return (json = [], path) => {
    check(Array.isArray(json), `${path} must be an array`);
    return Array.from(json, (item, i) => {
      check(item !== null && item !== undefined, `${path}[${i}] must not be null`);
      return read(item, `${path}[${i}]`);
    });
  };
}

function message<T>(fields: { [Name in keyof T]: Reader<T[Name]> }): Reader<T> {
  return (json = {}, path) => {
    check(typeof json === "object" && json && !Array.isArray(json), `${path || "a collection"} must be an object`);
    const prefix = path && `${path}.`;
    const unread = new Map(Object.entries(json));
    const result = Object.entries<Reader<unknown>>(fields).map(([name, read]) => {
      const snake = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
      check(name === snake || !unread.has(name) || !unread.has(snake), `${prefix}${name} is given twice`);
      const value = unread.get(name) ?? unread.get(snake) ?? undefined;
      unread.delete(name);
      unread.delete(snake);
      return [name, read(value, prefix + name)];
    });
    check(unread.size === 0, `unknown field ${JSON.stringify(prefix + [...unread.keys()][0])}`);
    return Object.fromEntries(result) as T;
  };
}

const epochKeys = repeated(message({ epoch: uint64, publicKey: bytes }));
const withoutHelper: Reader<void> = (json, path) =>
  check(json === undefined, `${path} is for collections without a helper; use openValues or listedValues`);

const collection = message({
  formatVersion: (json, path) => {
    const version = uint32(json, path);
    check(version <= 2, `formatVersion ${version} needs a newer Nebula`);
    return version;
  },
  id: text,
  attributes: repeated(message({ name: text, maxBytes: uint32, values: repeated(text) })),
  threshold: uint32,
  schedule: message({ start: timestamp, epochLength: seconds, submitWindow: seconds, grace: seconds }),
  differentialPrivacy: withoutHelper,
  thresholdOnly: withoutHelper,
  openValues: optional(
    message({
      epsilon: double,
      delta: double,
      copiesPpm: repeated(uint32),
      dummyScaleMicros: uint32,
      dummyShift: uint32,
      blankScale: uint32,
      blankShift: uint32,
    }),
  ),
  listedValues: optional(message({ epsilon: double, delta: double, noiseScaleMicros: uint32, noiseShift: uint32 })),
  nested: bool,
  pins: message({ gatewayKeys: bytes, randomnessKeys: epochKeys, sealingKeys: epochKeys }),
});

export type CollectionFile = ReturnType<typeof collection>;
export type OpenValues = NonNullable<CollectionFile["openValues"]>;
export type ListedValues = NonNullable<CollectionFile["listedValues"]>;

/**
 * JSON.parse rounds long integers, so they become text first. It also takes a repeated name, with
 * which a reader of the file could see one threshold while programs use another.
 */
function parseStrictly(source: string): unknown {
  JSON.parse(source);
  const objects: Set<string>[] = [];
  const exact = source.replace(TOKEN, (token, colon?: string) => {
    if (token === "{") objects.push(new Set());
    if (token === "}") objects.pop();
    if (colon) {
      const name: string = JSON.parse(token.slice(0, -1));
      check(!objects.at(-1)?.has(name), `${JSON.stringify(name)} is given twice`);
      objects.at(-1)?.add(name);
    }
    return /^\d{16,}$/.test(token) ? `"${token}"` : token;
  });
  return JSON.parse(exact);
}

export function readFile(source: string | object): CollectionFile {
  return collection(typeof source === "string" ? parseStrictly(source.replace(/^\ufeff/, "")) : source, "");
}
