// The development server's UI answers 503 for a second after the server is up.
import { expect, inject, test as base } from 'vitest';
import { startServer, stopServer } from '../../src/embedded/server.js';
import { awaitUi } from '../../src/embedded/ui.js';
import { folderFixture } from '../harness/folder.js';

const test = base.extend({ f: folderFixture });

test("once it has been waited for, a new server's UI answers its first request", async ({ f }) => {
  const server = await startServer(f.dir, inject('temporalBinary'), {});
  try {
    const ui = `http://127.0.0.1:${server.uiPort}`;
    await awaitUi(ui);
    expect((await fetch(`${ui}/api/v1/namespaces`)).status).toBe(200);
  } finally {
    await stopServer(server);
  }
});
