/** Remembers a promise until it fails. */
export function cached<T>(cache: Map<string, Promise<T>>, key: string, load: () => Promise<T>): Promise<T> {
  let promise = cache.get(key);
  if (!promise) {
    cache.set(key, (promise = load()));
    promise.catch(() => cache.delete(key));
  }
  return promise;
}

/** The same, for what is worked out at once. */
export function cachedValue<Key, T extends object>(cache: Map<Key, T>, key: Key, make: () => T): T {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}
