import { sha256 } from "@noble/hashes/sha2.js";
import type { Spending } from "../api.js";
import { hasLoneSurrogate, join, str, u16, u32, u64, utf8 } from "../bytes.js";
import { check } from "../errors.js";
import { type CollectionFile, readFile } from "./json.js";
import { checkFile } from "./rules.js";

/** The seconds since 1970 from `start` up to `end`. The store names epochs so, since a new file may renumber them. */
export interface Period {
  readonly start: number;
  readonly end: number;
}

export const overlap = (a: Period, b: Period): boolean => a.start < b.end && b.start < a.end;

/** A collection that has passed every check. Times are seconds since 1970. */
export class Collection {
  readonly file: CollectionFile;
  readonly id: string;
  readonly grace: number;
  readonly spending: Spending;
  readonly fingerprint: Uint8Array;

  constructor(source: string | object) {
    this.file = readFile(source);
    const { epsilon, delta } = checkFile(this.file);
    this.id = this.file.id;
    this.grace = this.file.schedule.grace;
    this.spending = Object.freeze({ epsilon, delta, epochSeconds: this.file.schedule.epochLength });
    this.fingerprint = fingerprint(this.file);
  }

  /** The result is negative before the first epoch. */
  epochAt(time: number): number {
    return Math.floor((time - this.file.schedule.start) / this.file.schedule.epochLength);
  }

  periodOf(epoch: number): Period {
    const { start, epochLength } = this.file.schedule;
    return { start: start + epoch * epochLength, end: start + (epoch + 1) * epochLength };
  }

  /** Returns the values in NFC. It throws if they are no record of this collection, without showing them. */
  record(values: readonly unknown[]): string[] {
    const { attributes, listedValues } = this.file;
    check(values.length === attributes.length, `${this.id} takes ${attributes.length} value(s), not ${values.length}`);
    return attributes.map(({ name, maxBytes, values: list }, i) => {
      const given = values[i];
      const which = `${this.id}: the value of ${JSON.stringify(name)}`;
      check(typeof given === "string", `${which} must be a string`);
      check(!hasLoneSurrogate(given), `${which} has a lone surrogate`);
      const value = given.normalize("NFC");
      if (listedValues) check(list.includes(value), `${which} is not one of the ${list.length} that are listed`);
      else check(utf8(value).length <= maxBytes, `${which} has over ${maxBytes} bytes`);
      return value;
    });
  }
}

function fingerprint(file: CollectionFile): Uint8Array {
  const { attributes, schedule, openValues: open, listedValues: listed } = file;
  const noise = listed ? [listed.noiseScaleMicros, listed.noiseShift] : [];
  const dummies = open ? [open.dummyScaleMicros, open.dummyShift] : [];
  const base = join([
    "nebula-v1 collection",
    str(file.id),
    ...[file.threshold, 0, ...noise, ...dummies].map(u32),
    ...[schedule.start, schedule.epochLength, schedule.submitWindow, schedule.grace].map(u64),
    u16(file.nested ? 1 : 0),
    u16(attributes.length),
    ...attributes.flatMap(({ name, maxBytes }) => [str(name), u16(maxBytes)]),
  ]);
  const rest = open
    ? [u16(1), u16(open.copiesPpm.length), ...[...open.copiesPpm, open.blankScale, open.blankShift].map(u32)]
    : [u16(2), ...attributes.flatMap(({ values }) => [u32(values.length), ...values.map(str)])];
  return sha256(join(["nebula-v2 collection", sha256(base), ...rest]));
}
