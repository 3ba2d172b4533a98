import { EMAIL_KEYS } from "./entry.ts";
import { LineProblem, readFlag, readFlagOrTime, readObject, readText, readTime } from "./values.ts";

/** The fields of postern_private.imported_user. */
export interface ImportedUser {
  line: number;
  id?: string;
  former_id?: string;
  email: string;
  is_verified: boolean | undefined;
  password_hash: string | undefined;
  must_change_password: boolean | undefined;
  display_name: string | undefined;
  language: string | undefined;
  is_blocked: boolean;
  created_at: Date | undefined;
}

type Fields = Record<string, unknown>;

const UUID = /^\{?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\}?$/i;

/** The first of these values that holds any text. */
function firstText(name: string, values: unknown[]): string | undefined {
  return values.map((value) => readText(name, value)).find((text) => text !== undefined);
}

/** A UUID becomes the person's id. Another system's kind of id is kept beside a new one. */
function readId(fields: Fields): Pick<ImportedUser, "id" | "former_id"> {
  const own = readText("id", fields.id);
  const auth0 = firstText("_id", [fields.altid, readObject(fields._id).$oid]);
  const given = own ?? firstText("user_id", [fields.userid, fields.formerid]) ?? (auth0 && `auth0|${auth0}`);
  if (given === undefined) return {};
  const id = UUID.exec(given.replace(/^auth0\|/, ""))?.[1];
  if (id) return { id };
  if (own && !own.includes("|"))
    throw new LineProblem("id must be a UUID; name the column former_id to keep another kind");
  return { former_id: given };
}

function readHash(fields: Fields): string | undefined {
  const custom = readObject(fields.custompasswordhash);
  const hash = firstText("password_hash", [
    fields.passwordhash,
    fields.encryptedpassword,
    fields.passworddigest,
    fields.hashedpassword,
    readObject(custom.hash).value,
    fields.password,
  ]);
  if (custom.salt) throw new LineProblem("a custom_password_hash with a salt of its own cannot be verified");
  return hash;
}

function readName(fields: Fields): string | undefined {
  const metadata = readObject(fields.rawusermetadata ?? fields.usermetadata);
  const parts = [
    firstText("given_name", [fields.givenname, fields.firstname]),
    firstText("family_name", [fields.familyname, fields.lastname]),
  ];
  const nested = [metadata.display_name, metadata.full_name, metadata.name].filter((name) => typeof name === "string");
  const name = firstText("name", [fields.displayname, fields.fullname, fields.name, ...nested, parts.join(" ")]);
  return name?.replace(/[\s\p{Cc}]+/gu, " ").normalize("NFC");
}

function readLanguage(fields: Fields): string | undefined {
  const tag = firstText("language", [fields.language, fields.locale])?.toLowerCase().replaceAll("_", "-");
  if (tag && !/^[a-z]{2,3}(-[a-z0-9]{2,8}){0,3}$/.test(tag))
    throw new LineProblem("language must be a tag such as en or nl-BE");
  return tag;
}

function readIsBlocked(fields: Fields): boolean {
  const bannedUntil = fields.banneduntil === "infinity" ? Infinity : readTime("banned_until", fields.banneduntil);
  return (
    !!readFlag("blocked", fields.blocked) ||
    !!readFlagOrTime("deleted_at", fields.deletedat) ||
    Number(bannedUntil) > Date.now()
  );
}

// Supabase's confirmed_at is also set by a confirmed phone, so it counts only in a file with none of the others.
const VERIFIED_KEYS = ["emailverified", "emailconfirmedat", "emailverifiedat", "verified", "isverified", "confirmedat"];

export function toUser(line: number, fields: Fields): ImportedUser {
  const identifiers = Array.isArray(fields.identifiers) ? fields.identifiers.map(readObject) : [];
  const identifier = identifiers.find(({ type }) => type === "email");
  const email = firstText("email", [...EMAIL_KEYS.map((key) => fields[key]), identifier?.value]);
  if (!email) throw new LineProblem("it has no email");
  const verifiedKey = VERIFIED_KEYS.find((key) => key in fields);

  return {
    line,
    ...readId(fields),
    email,
    is_verified: verifiedKey
      ? !!readFlagOrTime("email_verified", fields[verifiedKey])
      : readFlag("verified", identifier?.verified),
    password_hash: readHash(fields),
    must_change_password: readFlag("must_change_password", fields.mustchangepassword),
    display_name: readName(fields),
    language: readLanguage(fields),
    is_blocked: readIsBlocked(fields),
    created_at: readTime("created_at", readObject(fields.createdat).$date ?? fields.createdat),
  };
}
