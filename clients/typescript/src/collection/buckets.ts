import { check } from "../errors.js";
import type { Collection } from "./collection.js";

const NUMBER = String.raw`(-?\d+(?:\.\d+)?)`;
const LABEL = new RegExp(`^(?:<${NUMBER}|>=${NUMBER}|${NUMBER}(?:\\.\\.${NUMBER})?)$`);

/** The numbers from `from` up to `below`, or just `from` if there is no `below`. */
interface Bucket {
  readonly label: string;
  readonly from: number;
  readonly below: number | undefined;
}

function parse(label: string): Bucket[] {
  const [matched, under, atLeast, from, below] = LABEL.exec(label) ?? [];
  if (under) return [{ label, from: -Infinity, below: Number(under) }];
  if (atLeast) return [{ label, from: Number(atLeast), below: Infinity }];
  return matched ? [{ label, from: Number(from), below: below ? Number(below) : undefined }] : [];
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
    this.#buckets = attributes.length === 1 ? attributes.flatMap(({ values }) => values.flatMap(parse)) : [];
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
