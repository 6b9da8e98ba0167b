// What a collection with a helper must satisfy. The rules are those of the Java client.
import { hasLoneSurrogate, sum, utf8 } from "../bytes.js";
import { check, checkRange } from "../errors.js";
import { edge, fits, groupsEpsilon, MILLION, maxSamplingPpm, minDummyScaleMicros, spent } from "./accountant.js";
import type { CollectionFile, ListedValues, OpenValues } from "./json.js";
import { checkPins } from "./pins.js";

const ID = /^[a-z0-9][a-z0-9_-]{0,62}$/;
const MAX_INT = 2 ** 31 - 1;
const MAX_CELLS = 100_000;
const MAX_VALUE_BYTES = 4096;
const MAX_SECONDS = 36_500 * 86_400;
const END_OF_YEAR_9999 = 253_402_300_799;

/** Throws unless the file meets every rule, and returns its guarantee. */
export function checkFile(file: CollectionFile): OpenValues | ListedValues {
  const { openValues, listedValues, schedule } = file;
  const guarantee = openValues ?? listedValues;
  check(guarantee && !(openValues && listedValues), "exactly one of openValues and listedValues is required");
  check(file.formatVersion === 2, "formatVersion must be 2 with openValues or listedValues");
  check(ID.test(file.id), `id must match ${ID.source}, not ${JSON.stringify(file.id)}`);
  checkNames(file);
  checkRange("schedule.start, in seconds since 1970,", schedule.start, 0, END_OF_YEAR_9999);
  checkRange("schedule.epochLength, in seconds,", schedule.epochLength, 1, MAX_SECONDS);
  checkRange("schedule.submitWindow, in seconds,", schedule.submitWindow, 0, MAX_SECONDS);
  checkRange("schedule.grace, in seconds,", schedule.grace, 0, MAX_SECONDS);
  checkPins(file.pins);
  checkRange("epsilon", guarantee.epsilon, 0.01, 10);
  checkRange("delta", guarantee.delta, 1e-15, 1e-3);
  if (openValues) checkOpen(file, openValues);
  if (listedValues) checkListed(file, listedValues);
  return guarantee;
}

function checkNames({ attributes }: CollectionFile): void {
  checkRange("the number of attributes", attributes.length, 1, 1024);
  const names = new Set<string>();
  for (const { name } of attributes) {
    check(!hasLoneSurrogate(name), "an attribute's name has a lone surrogate");
    checkRange("the length in bytes of an attribute's name", utf8(name).length, 1, 128);
    check(!names.has(name), `attribute ${JSON.stringify(name)} is given twice`);
    names.add(name);
  }
}

function checkOpen({ attributes, nested, threshold }: CollectionFile, open: OpenValues): void {
  for (const { name, maxBytes, values } of attributes) {
    checkRange(`maxBytes of ${JSON.stringify(name)}`, maxBytes, 1, MAX_VALUE_BYTES);
    check(values.length === 0, `attribute ${JSON.stringify(name)} has values, which need listedValues`);
  }
  const reportBytes = 80 * (nested ? attributes.length : 1) + sum(attributes.map(({ maxBytes }) => 2 + maxBytes));
  check(reportBytes <= 256 * 1024, `a report would have ${reportBytes} bytes, over the limit of 256 KiB`);
  checkRange("threshold", threshold, 2, 1000);
  const most = open.copiesPpm.length;
  checkRange("the number of entries in copiesPpm", most, 1, 16);
  checkRange("blankScale", open.blankScale, 1, MAX_INT);
  const epsilon = groupsEpsilon(open);
  check(epsilon > 0, "blankScale must be above 1 / epsilon, or the blanks spend the whole budget");
  const samplingPpm = sum(open.copiesPpm);
  checkRange("the sum of copiesPpm at this epsilon", samplingPpm, 1, maxSamplingPpm(epsilon));
  const leastScale = minDummyScaleMicros(epsilon, samplingPpm);
  checkRange("dummyScaleMicros at this epsilon and sampling rate", open.dummyScaleMicros, leastScale, MAX_INT);
  checkAdditions(open.dummyShift * threshold * (threshold - 1) + most * open.blankShift);
  // Sealing adds 48 bytes to a report, and the rest of an upload fits in 256.
  const uploadBytes = most * (reportBytes + 48);
  check(uploadBytes + 256 <= 4 * 1024 * 1024, `an upload would have ${uploadBytes} bytes, over the limit of 4 MiB`);
  checkSpent(sum(Object.values(spent(open, threshold))), open.delta);
}

function checkListed({ attributes, nested, threshold }: CollectionFile, listed: ListedValues): void {
  check(threshold === 0 && !nested, "listedValues have no threshold and are not nested");
  let cells = 1;
  for (const { name, maxBytes, values } of attributes) {
    const quoted = JSON.stringify(name);
    check(maxBytes === 0, `with listedValues, attribute ${quoted} has values and no maxBytes`);
    checkRange(`the number of values of ${quoted}`, values.length, 1, MAX_CELLS);
    cells *= values.length;
    check(cells <= MAX_CELLS, "the lists make over 100,000 cells");
    const seen = new Set<string>();
    for (const value of values) {
      const which = `value ${seen.size + 1} of ${quoted}`;
      check(!hasLoneSurrogate(value), `${which} has a lone surrogate`);
      check(value === value.normalize("NFC"), `${which} is not in Unicode's form NFC`);
      check(utf8(value).length <= MAX_VALUE_BYTES, `${which} has over ${MAX_VALUE_BYTES} bytes`);
      check(!seen.has(value), `${which} is given twice`);
      seen.add(value);
    }
  }
  checkRange("noiseScaleMicros at this epsilon", listed.noiseScaleMicros, Math.ceil(MILLION / listed.epsilon), MAX_INT);
  checkAdditions(cells * listed.noiseShift);
  checkSpent(edge(listed.noiseScaleMicros / MILLION, listed.noiseShift), listed.delta);
}

function checkAdditions(additions: number): void {
  check(additions <= 5_000_000, `the helper would add ${additions} reports to an epoch, over the limit of 5 million`);
}

function checkSpent(delta: number, budget: number): void {
  check(fits(delta, budget), `these parameters spend a delta of ${delta.toPrecision(3)}, over the budget of ${budget}`);
}
