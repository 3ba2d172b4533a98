/** Hands out the names of one namespace. An owner always gets the same one, and a latecomer gets a number. */
export class Ledger {
  readonly #taken: Set<string>;
  readonly #suffixes = new Map<string, Map<unknown, string>>();

  constructor(reserved: Iterable<string> = []) {
    this.#taken = new Set(reserved);
  }

  /** What `owner` must add to `name`: nothing if it is free, then `preferred`, then 2, 3 and so on. */
  suffix(name: string, owner: unknown, preferred: string = ""): string {
    const owners = this.#suffixes.get(name) ?? new Map<unknown, string>();
    this.#suffixes.set(name, owners);
    const suffix = owners.get(owner) ?? freeSuffix(name, (each) => this.#taken.has(each), preferred);
    owners.set(owner, suffix);
    this.#taken.add(name + suffix);
    return suffix;
  }
}

export function freeSuffix(name: string, isTaken: (name: string) => boolean, preferred: string = ""): string {
  if (!isTaken(name)) return "";
  if (!isTaken(name + preferred)) return preferred;
  let number = 2;
  while (isTaken(name + number)) number++;
  return String(number);
}
