/** A small seeded generator (mulberry32), so that a failure can be repeated. */
export function seeded(seed) {
  let state = seed;
  function below(limit) {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), 1 | state);
    mixed = (mixed + Math.imul(mixed ^ (mixed >>> 7), 61 | mixed)) ^ mixed;
    return ((mixed ^ (mixed >>> 14)) >>> 0) % limit;
  }
  return {
    below,
    pick: (choices) => choices[below(choices.length)],
    some: (choices) => choices.filter(() => below(3) === 0),
  };
}
