import { DavError, notFound } from '../errors.js';
import type { Entry } from '../storage/entry.js';
import type { Location } from '../storage/location.js';
import type { MetadataReader } from '../storage/types.js';

/** A page is sorted, so all of a folder is in memory at once. */
const MAX_MEMBERS = 200_000;

/** All that is in a folder, or an error: never a part. */
export async function membersOf(reader: MetadataReader, location: Location): Promise<Entry[]> {
  const listing = await reader.list(location);
  if (!listing) throw notFound();
  try {
    const members: Entry[] = [];
    for (let batch = await listing.next(); batch; batch = await listing.next()) {
      for (const entry of batch) members.push(entry);
      if (members.length > MAX_MEMBERS) {
        throw new DavError(422, `The folder has more than ${MAX_MEMBERS} items. Open it with a WebDAV client.`);
      }
    }
    return members;
  } finally {
    await listing.close();
  }
}
