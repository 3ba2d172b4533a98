/**
 * What an area says of each of its operations: which intruders may get an answer at all. Even those
 * must learn nothing of the victim organization, and an outsider must change nothing in it.
 *
 * The very same request must succeed for an insider, which shows the refusals to be about access. Options:
 * - `by`: that insider, from the areas' actors. The victim's owner by default.
 * - `args(samples, victim)`: arguments that take the place of the samples.
 * - `prepare(victim)`: runs after the intruders and before the insider.
 * - `elsewhere(db, actors)`: makes another target, and gives its `samples` and the `actor` who is its insider.
 * - `refusal`: an error code that counts as a refusal, though its status is not about access.
 * - `insiderGets`: "refused" where even the owner is kept out, and the success is tested elsewhere.
 * - `isUnaudited`: it may change the victim without an audit entry.
 * - `isPublic`: anyone may learn the victim's id and name from it.
 */
const openTo =
  (...intruders) =>
  (options = {}) => ({ intruders, ...options });

export const closed = openTo();
export const forMembers = openTo("customer");
export const forSignedIn = openTo("customer", "outsider");
export const forAnyone = openTo("customer", "outsider", "nobody");

/** The same access for several operations, whose names are separated by white space. */
export const each = (names, access) => Object.fromEntries(names.match(/\S+/g).map((name) => [name, access]));
