/** What GraphQL, REST and a plain SQL login each say to an actor: "ok", or the code that they all refuse with. */
export async function verdictOn(server, actor) {
  const client = server.as(actor);
  const outcome = (promise) => promise.then(() => "ok").catch(({ code }) => code);
  const verdicts = [
    await outcome(client.graphql("{ organizations { totalCount } }")),
    (await client.get("/v1/me")).body.error?.code ?? "ok",
    await outcome(actor.sql("select")),
  ];
  return new Set(verdicts).size === 1 ? verdicts[0] : verdicts;
}
