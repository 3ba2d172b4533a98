const NAME_THE_AUTHORITY =
  "The server's certificate is from an authority that Node does not know. Get that authority's certificate " +
  "from your host, and put sslmode=verify-full&sslrootcert=/path/to/ca.pem in the query of DATABASE_URL.";

/** By the error's code and message. The first that matches counts. */
const REMEDIES: [RegExp, string][] = [
  [
    /unsupported startup parameter: statement_timeout/,
    "DATABASE_URL leads through a pooler. Behind PgBouncer, set POSTERN_POOL_MODE=transaction.",
  ],
  [/SELF_SIGNED_CERT|UNABLE_TO_VERIFY_LEAF_SIGNATURE|UNABLE_TO_GET_ISSUER_CERT|CERT_SIGNATURE/, NAME_THE_AUTHORITY],
  [
    /ERR_TLS_CERT_ALTNAME_INVALID/,
    "Connect by a name that the certificate has. Where it has none that reaches the server, " +
      "uselibpqcompat=true&sslmode=verify-ca with sslrootcert checks the authority alone.",
  ],
  [
    /CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/,
    "Check this machine's clock, and renew the server's certificate or the one that sslrootcert names.",
  ],
  [
    /server does not support SSL/,
    "Turn TLS on at the server or, on a network that you trust, put sslmode=disable in DATABASE_URL. " +
      "Here sslmode=prefer does not fall back.",
  ],
  [
    /pg_hba\.conf.*(no encryption|SSL off)|(SSL|TLS)( connection)?( is)? required|connection is insecure/i,
    "The connection was not encrypted. If the server requires TLS, put sslmode=verify-full in the query of " +
      "DATABASE_URL, with sslrootcert=/path/to/ca.pem for a private authority.",
  ],
  [
    /requires a valid client certificate|CERTIFICATE_REQUIRED|ALERT_UNKNOWN_CA/,
    "The server wants a client certificate that it trusts. Name its files with sslcert and sslkey in DATABASE_URL.",
  ],
  [/^ENOENT .*open 'system'/, "Leave sslrootcert=system out: without it, Node's own list of authorities is used."],
  [
    /^(ENOENT|EACCES) .*\bopen\b|^EISDIR/,
    "sslrootcert, sslcert and sslkey in DATABASE_URL must each name a PEM file that this process may read.",
  ],
];

/** Why connecting failed, and what to do about it where that is known. */
export function describeConnectionFailure(error: unknown): string {
  const { code = "", message } = error as NodeJS.ErrnoException;
  const [, remedy] = REMEDIES.find(([pattern]) => pattern.test(`${code} ${message}`)) ?? [];
  const cause = message || code;
  return remedy ? `${cause.replace(/[.\s]+$/, "")}. ${remedy}` : cause;
}
