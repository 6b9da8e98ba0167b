// The (ε, δ) conditions of docs/privacy.md, step for step as in the Java accountant.
import { sum } from "../bytes.js";
import type { OpenValues } from "./json.js";

const { exp, expm1, log, log1p, max } = Math;

export const MILLION = 1_000_000;
/** A budget must hold with this much to spare, which covers the rounding of the longest recurrence. */
const ROUNDING_ALLOWANCE = 1 + 1e-6;
/** Masses below this are dropped. All that a search can drop is far below a millionth of any δ. */
const NEGLIGIBLE = 1e-40;
/** A search gives up after this many multiplications, and returns the bound that it has reached. */
const MAX_WORK = 200_000_000;

export const fits = (spent: number, budget: number): boolean => spent * ROUNDING_ALLOWANCE <= budget;

/** Returns ε′, which is what the blanks leave of ε for the groups of reports. */
export const groupsEpsilon = (open: OpenValues): number => open.epsilon - 1 / open.blankScale;

/** Returns the largest sampling rate p, in millionths, with p ≤ 1 - e^-ε. */
export const maxSamplingPpm = (epsilon: number): number => Math.floor(-expm1(-epsilon) * MILLION);

/** Returns the smallest scale λ, in millionths, with λ ≥ 2 / ln(1 + (e^ε - 1) / p). */
export function minDummyScaleMicros(epsilon: number, samplingPpm: number): number {
  return Math.ceil((2 * MILLION) / log1p((expm1(epsilon) * MILLION) / samplingPpm));
}

/** Returns the chance that TSDLap(scale, shift) draws one given end of its range. */
export function edge(scale: number, shift: number): number {
  return exp(-shift / scale) / (1 + 2 * (-expm1(-shift / scale) / expm1(1 / scale)));
}

/** Returns the parts of δ. The revealed part is exact unless it is far below the budget. */
export function spent(open: OpenValues, threshold: number): { revealed: number; hidden: number; blanks: number } {
  const p = sum(open.copiesPpm) / MILLION;
  return {
    revealed: deltaRevealed(open, threshold, p),
    hidden: 2 * p * edge(open.dummyScaleMicros / MILLION, open.dummyShift),
    blanks: edge(open.blankScale, open.blankShift),
  };
}

/** The maximum over k of Σ_{v ≥ τ} max(0, P(S_k = v) - e^ε′·P(S_(k-1) = v)), with S_k the sum of k draws of K. */
function deltaRevealed(open: OpenValues, threshold: number, p: number): number {
  const epsilon = groupsEpsilon(open);
  const factor = exp(epsilon);
  const oneMinusQ = exp(-epsilon) * (1 - p);
  const divergence = (1 - oneMinusQ) * log((1 - oneMinusQ) / p) - oneMinusQ * epsilon;
  const step = [MILLION - sum(open.copiesPpm), ...open.copiesPpm].map((ppm) => ppm / MILLION);
  let masses: Float64Array = Float64Array.of(1);
  let first = 0;
  let worst = 0;
  for (let k = 1, work = 0; ; k++) {
    // The bound e^(-k·KL(q‖p)) covers k holders and all larger numbers of them.
    const rest = exp(-k * divergence);
    if (rest <= max(worst, open.delta / MILLION) || work > MAX_WORK) return max(worst, rest);
    const next = convolve(masses, step);
    work += next.length * step.length;
    let excess = 0;
    for (let i = max(0, threshold - first); i < next.length; i++) {
      excess += max(0, (next[i] ?? 0) - factor * (masses[i] ?? 0));
    }
    worst = max(worst, excess);
    const from = next.findIndex((mass) => mass >= NEGLIGIBLE);
    masses = next.subarray(from, next.findLastIndex((mass) => mass >= NEGLIGIBLE) + 1);
    first += from;
  }
}

/** Returns the distribution of the sum of two independent numbers. */
function convolve(one: Float64Array, other: readonly number[]): Float64Array {
  const result = new Float64Array(one.length + other.length - 1);
  other.forEach((mass, j) => {
    for (let i = 0; i < one.length; i++) result[i + j] = (result[i + j] ?? 0) + (one[i] ?? 0) * mass;
  });
  return result;
}
