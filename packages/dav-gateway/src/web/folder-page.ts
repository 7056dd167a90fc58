import { notFound } from '../errors.js';
import type { Exchange } from '../http/exchange.js';
import { TEXT_TYPE, TextResponse } from '../http/response.js';
import type { StoredResource, VirtualFolder } from '../namespace/resource.js';

/** Answers GET and HEAD of a folder with its members' names, one to a line. */
export async function sendFolderPage(exchange: Exchange, folder: VirtualFolder | StoredResource): Promise<void> {
  const page = new TextResponse(exchange, 200, { 'content-type': TEXT_TYPE, 'x-content-type-options': 'nosniff' });
  if (folder.kind === 'virtual') return page.end((await folder.members()).map((name) => `${name}/\n`).join(''));
  const listing = await exchange.cached.list(folder.location);
  if (!listing) throw notFound();
  try {
    for (let batch = await listing.next(); batch; batch = await listing.next()) {
      await page.write(batch.map(({ name, isFolder }) => `${name}${isFolder ? '/' : ''}\n`).join(''));
    }
    page.end();
  } finally {
    await listing.close();
  }
}
