export const OWN_SCHEMA = "postern_public";

/** Whether a table, function or type that is served is the app's, and not Postern's. */
export function belongsToApp({ extensions }: { extensions?: { pg?: { schemaName: string } } | undefined }): boolean {
  return extensions?.pg?.schemaName !== OWN_SCHEMA;
}
