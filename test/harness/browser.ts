import { chromium } from 'playwright-core';
import { inject } from 'vitest';

export const BROWSER = process.env.SPARKWRIGHT_TEST_BROWSER;

export async function openPage(s) {
  const args = [
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-quic',
    '--no-proxy-server',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  const browser = await chromium.launch({ executablePath: BROWSER, args });
  s.cleanUps.push(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 1800, height: 820 } });
  page.setDefaultTimeout(90_000);
  // Chromium aborts its requests whenever a network interface appears, as one does with each container. So Node makes them.
  await page.route(`${inject('temporalUi')}/**`, (route) =>
    route
      .fetch({ timeout: 0, maxRedirects: 0 })
      .then((response) => route.fulfill({ response }))
      .catch(() => route.abort().catch(() => undefined)),
  );
  return page;
}
