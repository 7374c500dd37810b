// Reads the service's own description, so that no list of choices is kept twice.
import { get } from "./api.js";

let description = null;

export async function loadSchema(signal) {
  description ??= await get("/openapi.json", null, signal);
  const { paths, components: { schemas } } = description;
  return {
    fieldsOf: (name) => (schemas[`${name}-Input`] ?? schemas[name]).properties,
    queryOf: (path) => Object.fromEntries(paths[path].post.parameters.map(({ name, schema }) => [name, schema])),
  };
}

/** The values that a field may take, wherever they lie among its alternatives and items. */
export const choices = (field) => field.enum ?? (field.anyOf ?? (field.items ? [field.items] : [])).flatMap(choices);
