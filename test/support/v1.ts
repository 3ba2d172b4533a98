/** `v1(actor, "POST /organizations", body)`. In a path, `~` stands for the actor's organization. */
export function v1Client(server) {
  return (actor, line, json) => {
    const [method, path] = line.split(" ");
    const client = actor ? server.as(actor) : server;
    return client.request(method, `/v1${path.replace("~", `/organizations/${actor?.organizationId}`)}`, { json });
  };
}

/** The status and the code of a refusal. */
export const refusal = async (answer) => `${(await answer).status} ${(await answer).body?.error?.code}`;

export async function data(answer) {
  const { status, body, text } = await answer;
  if (status >= 300) throw new Error(`${status} ${text}`);
  return body?.data;
}
