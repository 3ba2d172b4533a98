/** A decimal number as `digits` times ten to the `exponent`, without zeros at either end of the digits. */
interface Decimal {
  digits: string;
  exponent: number;
}

function toDecimal(text: string): Decimal | undefined {
  const [, whole, fraction = "", power = "0"] = /^[+-]?(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text.trim()) ?? [];
  if (whole === undefined) return undefined;
  const padded = (whole + fraction).replace(/^0+/, "");
  let length = padded.length;
  while (padded[length - 1] === "0") length--;
  const exponent = Number(power) - fraction.length + padded.length - length;
  return { digits: padded.slice(0, length), exponent: length === 0 ? 0 : exponent };
}

export function isSame(text: string, other: string): boolean {
  const [first, second] = [toDecimal(text), toDecimal(other)];
  return first !== undefined && first.digits === second?.digits && first.exponent === second.exponent;
}

/** Whether a float agrees with the text that it was made from, to as many digits as the text has. */
export function holds(float: number, text: string): boolean {
  const precision = Math.min(Math.max(toDecimal(text)?.digits.length ?? 1, 1), 100);
  return isSame(text, String(float)) || isSame(text, float.toPrecision(precision));
}

export function hasMorePlaces(text: string, places: number): boolean {
  const decimal = toDecimal(text);
  return decimal !== undefined && decimal.digits !== "" && -decimal.exponent > places;
}

/** The same for the seconds of a time, with or without a date. */
export function hasFinerSeconds(time: string, places: number): boolean {
  return hasMorePlaces(/\d(\.\d+)(?![\d.])/.exec(time.slice(Math.max(time.indexOf(":"), 0)))?.[1] ?? "0", places);
}
