function dropPrototypes(value: unknown): void {
  if (typeof value !== "object" || value === null || Buffer.isBuffer(value)) return;
  if (!Array.isArray(value)) Object.setPrototypeOf(value, null);
  Object.values(value).forEach(dropPrototypes);
}

/** GraphQL makes ordinary objects of variables, in which a column called `constructor` would never be left out. */
export const InheritedNamesPlugin: GraphileConfig.Plugin = {
  name: "PosternInheritedNamesPlugin",
  grafast: {
    middleware: {
      establishOperationPlan(next, { variableValues }) {
        dropPrototypes(variableValues);
        return next();
      },
    },
  },
};
