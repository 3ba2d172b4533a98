import { Router } from "express";
import { ruruHTML } from "postgraphile/grafserv/ruru/server";
import { serveStatic } from "postgraphile/grafserv/ruru/static";
import { pathTo } from "../http/redirects.ts";
import { impersonationBanner } from "../ui/impersonation-banner.ts";

/** The editor needs inline scripts and styles, and workers. */
const POLICY = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'";

const FIRST_QUERY = `# Queries run as whoever is signed in in this browser.
{
  organizations {
    nodes {
      id
      name
    }
  }
}
`;

export function graphiqlRoutes(): Router {
  const router = Router();
  router.use("/graphiql", (_request, response, next) => {
    response.setHeader("Content-Security-Policy", POLICY);
    next();
  });
  router.get("/graphiql", (request, response) => {
    const paths = { endpoint: pathTo(request, "/graphql"), staticPath: pathTo(request, "/graphiql/assets/") };
    const page = ruruHTML({ ...paths, clientConfig: { defaultQuery: FIRST_QUERY, debugTools: [] } as never });
    response.type("html").send(page.replace(/<body[^>]*>/, (body) => body + impersonationBanner(request).source));
  });
  router.use(serveStatic("/graphiql/assets/"));
  return router;
}
