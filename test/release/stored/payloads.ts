// Temporal's messages as JSON, with their bytes in base64.

export const toJson = (Type, message) => Type.toObject(message, { bytes: String, longs: String, enums: String });

/** A copy in which `change` has replaced each payload. */
export async function mapPayloads(value, change) {
  if (value?.metadata?.encoding) return change(value);
  if (Array.isArray(value)) return Promise.all(value.map((item) => mapPayloads(item, change)));
  if (value === null || typeof value !== 'object') return value;
  const entries = Object.entries(value).map(async ([key, item]) => [key, await mapPayloads(item, change)]);
  return Object.fromEntries(await Promise.all(entries));
}

export const textOf = ({ data = '' }) => Buffer.from(data, 'base64').toString();
