import { count, flag, texts } from "../../fields.ts";
import { ORGANIZATION, type Resource, type RouteEntry } from "../../route.ts";

const signInPolicy: Resource = {
  name: "SignInPolicy",
  fields: {
    allowed_methods: texts,
    password_min_length: count,
    password_requires_uppercase: flag,
    password_requires_lowercase: flag,
    password_requires_digit: flag,
    password_requires_special: flag,
  },
};

export const signInPolicyRoutes: RouteEntry[] = [
  {
    name: "getSignInPolicy",
    method: "get",
    path: `${ORGANIZATION}/sign-in-policy`,
    summary: "The sign-in methods that the organization allows, and what it asks of passwords",
    call: "sign_in_policy",
    returns: signInPolicy,
  },
  {
    name: "updateSignInPolicy",
    method: "patch",
    path: `${ORGANIZATION}/sign-in-policy`,
    summary: "Change the sign-in policy. The method of your own session must stay allowed",
    call: "update_sign_in_policy",
    returns: signInPolicy,
  },
];
