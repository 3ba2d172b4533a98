import { z } from "zod";
import { clearable, flag, id, text, time } from "../../fields.ts";
import { ORGANIZATION, type Resource, type ResultType, type RouteEntry, type Shape } from "../../route.ts";

const PROFILE = [
  "tagline",
  "description",
  "email",
  "phone",
  "website",
  "location",
  "logo_url",
  "icon_url",
  "language_code",
];

const profile = (type: z.ZodType): Shape => Object.fromEntries(PROFILE.map((field) => [field, type]));

export const organization: Resource = {
  name: "Organization",
  fields: {
    id,
    name: text,
    slug: text,
    ...profile(text.nullable()),
    tenancy_mode: z.enum(["shared", "dedicated"]),
    activated_at: time.nullable(),
    suspended_at: time.nullable(),
    is_platform_locked: flag,
    created_at: time,
    updated_at: time,
  },
};

const brand: ResultType = {
  name: "OrganizationBrand",
  type: "organization_brand",
  nullable: ["logo_url", "icon_url", "language_code"],
};

const terms: Resource = {
  name: "Terms",
  fields: { id, version: text, body: text, is_current: flag, published_at: time },
};

export const organizationRoutes: RouteEntry[] = [
  {
    name: "resolveOrganization",
    method: "get",
    path: "/public/organizations/resolve",
    summary: "Find an organization by its slug or by a verified domain",
    access: "public",
    call: "resolve_organization",
    isOneTrip: true,
    query: { slug: text.optional(), domain: text.optional() },
    returns: brand,
  },
  {
    name: "listOrganizations",
    method: "get",
    path: "/organizations",
    summary: "Your organizations, or all of them for a superadmin",
    access: "outsider",
    from: "organizations",
    pageBy: "id",
    returns: organization,
  },
  {
    name: "createOrganization",
    method: "post",
    path: "/organizations",
    summary: "Create an organization",
    access: "outsider",
    call: "create_organization",
    status: 201,
    returns: organization,
  },
  {
    name: "getOrganization",
    method: "get",
    path: ORGANIZATION,
    summary: "One organization",
    from: "organizations",
    columns: { organization_id: "id" },
    recode: { forbidden: "organization_not_found" },
    returns: organization,
  },
  {
    name: "updateOrganization",
    method: "patch",
    path: ORGANIZATION,
    summary: "Change the profile",
    call: "update_organization",
    except: profile(clearable),
    returns: organization,
  },
  {
    name: "suspendOrganization",
    method: "post",
    path: `${ORGANIZATION}/suspend`,
    summary: "Shut every member out",
    access: "outsider",
    call: "suspend_organization",
    returns: organization,
  },
  {
    name: "resumeOrganization",
    method: "post",
    path: `${ORGANIZATION}/resume`,
    summary: "End a suspension",
    access: "outsider",
    call: "resume_organization",
    returns: organization,
  },
  {
    name: "publishOrganizationTerms",
    method: "post",
    path: `${ORGANIZATION}/terms`,
    summary: "Publish the terms of a dedicated organization",
    call: "publish_organization_terms",
    status: 201,
    returns: terms,
  },
];
