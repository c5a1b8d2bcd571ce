import { UiLinks } from '../../rules/ui-links.js';
import { checkedUi, likelyUi, uiFromEnv } from '../../temporal/ui-address.js';
import type { Host } from '../host.js';

/** Undefined unless the UI's address is known. */
export async function knownLinks(host: Host): Promise<UiLinks | undefined> {
  const ui = (await host.uiUrl()) ?? uiFromEnv();
  return ui === undefined ? undefined : new UiLinks(ui, (await host.client()).options.namespace);
}

/** For a page, which is opened later. By then only `dev` keeps an embedded server up, and it has the usual port. */
export async function pageLinks(host: Host, given: string | undefined): Promise<UiLinks> {
  const { connection, options } = await host.client();
  const address = (connection as { options?: { address?: string } }).options?.address ?? 'localhost';
  const ui = given === undefined ? (uiFromEnv() ?? likelyUi(address)) : checkedUi(given, '"ui"');
  return new UiLinks(ui, options.namespace);
}
