import { check } from "../errors.js";
import type { Collection } from "./collection.js";

// The grammar of labels is that of the Java library's Bucket.
const NUMBER = String.raw`([+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][+-]?\d{1,3})?)`;
const LABEL = new RegExp(String.raw`^[ \t-\r]*(<|>=)?${NUMBER}(?:\.\.${NUMBER})?[ \t-\r]*$`);

/** The numbers from `from` up to `below`, or just `from` if there is no `below`. */
interface Bucket {
  readonly label: string;
  readonly from: number;
  readonly below: number | undefined;
}

function parse(label: string): Bucket[] {
  const [, relation, first, second = first] = LABEL.exec(label) ?? [];
  if (!first) return [];
  const [from, below] = [Number(first), Number(second)];
  if (relation === "<") return [{ label, from: -Infinity, below: from }];
  if (relation === ">=") return [{ label, from, below: Infinity }];
  return [{ label, from, below: below === from ? undefined : below }];
}

function holds({ from, below }: Bucket, n: number): boolean {
  return below === undefined ? n === from : from <= n && (n < below || below === Infinity);
}

/** The values of a one-attribute list that stand for numbers, such as "<100", "100..500", ">=500" and "7". */
export class Buckets {
  readonly #id: string;
  readonly #buckets: Bucket[];

  constructor({ id, file: { attributes } }: Collection) {
    this.#id = id;
    const listed = attributes.length === 1 ? attributes.flatMap(({ values }) => values.flatMap(parse)) : [];
    // Plain numbers come first, so that one wins over a range that also holds it.
    this.#buckets = listed.toSorted((a, b) => Number(a.below !== undefined) - Number(b.below !== undefined));
  }

  /** Returns the first label that holds a number. The error does not show the number. */
  labelOf(n: number): string {
    check(this.#buckets.length > 0, `${this.#id} takes no number, since it is not one list of buckets or numbers`);
    const bucket = this.#buckets.find((candidate) => holds(candidate, n));
    check(bucket, `${this.#id}: the number is in none of the listed buckets`);
    return bucket.label;
  }

  /** Returns the least whole number from 0 up that has no bucket, or Infinity if all have one. */
  firstGap(): number {
    let next = 0;
    for (const bucket of this.#buckets.toSorted((a, b) => a.from - b.from || 0)) {
      if (holds(bucket, next)) next = Math.ceil(bucket.below ?? next + 1);
    }
    return next;
  }
}
