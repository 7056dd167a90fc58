import type { SmbStats } from '@smbdav/smb-client';
import { distinctMtime, READONLY, withAttributes } from './entry.js';
import { ignore } from './errors.js';
import { PROPERTIES_ATTRIBUTE } from './traits.js';
import type { MetadataChanges, Place } from './types.js';

export interface Patch {
  readonly metadata: MetadataChanges;
  /** The stored dead properties before and after, if they change. */
  readonly properties?: { readonly before: Buffer | undefined; readonly after: Buffer | undefined } | undefined;
}

/** Dead properties could not be stored. Nothing was changed. */
export class PropertiesRefused extends Error {}

const toNanoseconds = (ms: number) => BigInt(Math.floor(ms)) * 1_000_000n;

/** Applies both halves or neither. SMB has no transaction, so the first is undone if the second fails. */
export async function applyPatch({ share, path }: Place, current: SmbStats, { metadata, properties }: Patch) {
  const { attributes, mtimeMs, atimeMs, birthtimeMs } = metadata;
  const setAttributes = (value: number) =>
    share.setMetadata(path, { attributes: withAttributes(current.attributes, value) });
  const store = (value: Buffer | undefined) =>
    share.setExtendedAttributes(path, { [PROPERTIES_ATTRIBUTE]: value ?? null });
  const undo: (() => Promise<void>)[] = [];
  try {
    if (properties) {
      // A read-only file takes no properties, so a request that also makes it writable does that first.
      if (current.attributes & READONLY && attributes !== undefined && !(attributes & READONLY)) {
        await setAttributes(attributes);
        undo.unshift(() => setAttributes(current.attributes));
      }
      await store(properties.after).catch((cause) => {
        throw new PropertiesRefused('The properties were not stored', { cause });
      });
      undo.unshift(() => store(properties.before));
    }
    if (Object.keys(metadata).length === 0) return;
    await share.setMetadata(path, {
      ...(attributes !== undefined && { attributes: withAttributes(current.attributes, attributes) }),
      ...(mtimeMs !== undefined && { mtime: distinctMtime(mtimeMs, current) }),
      ...(atimeMs !== undefined && { atime: toNanoseconds(atimeMs) }),
      ...(birthtimeMs !== undefined && { birthtime: toNanoseconds(birthtimeMs) }),
    });
  } catch (error) {
    for (const step of undo) await step().catch(ignore);
    throw error;
  }
}
