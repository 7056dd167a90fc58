// What a file has besides its content, and how it is carried over to another file.
import { isDeepStrictEqual } from 'node:util';
import type { SecurityDescriptor, SmbFileHandle } from '@smbdav/smb-client';
import { together } from './concurrency.js';
import { hasCode, ignore } from './errors.js';
import type { Place } from './types.js';

/** The extended attribute that holds a file's dead properties. Windows keeps such names in upper case. */
export const PROPERTIES_ATTRIBUTE = 'SMBDAV.PROPERTIES';

export interface Traits {
  readonly origin: Place;
  readonly extendedAttributes: ReadonlyMap<string, Buffer>;
  readonly streams: readonly string[];
}

/** For `catch`, where a share may lack the feature. */
export function ifUnsupported(error: unknown): undefined {
  if (!hasCode(error, 'ENOTSUP', 'EINVAL')) throw error;
}

export function findProperties(attributes: ReadonlyMap<string, Buffer> | undefined): Buffer | undefined {
  for (const [name, value] of attributes ?? []) if (name.toUpperCase() === PROPERTIES_ATTRIBUTE) return value;
  return undefined;
}

export async function readTraits(origin: Place, handle?: SmbFileHandle): Promise<Traits> {
  const { share, path } = origin;
  const [attributes, streams] = await together([
    (handle?.getExtendedAttributes() ?? share.getExtendedAttributes(path)).catch(ifUnsupported),
    share.listStreams(path).catch(ifUnsupported),
  ]);
  return {
    origin,
    // Names that start with $ belong to the Windows kernel, and nobody else may set them.
    extendedAttributes: new Map([...(attributes ?? [])].filter(([name]) => !name.startsWith('$'))),
    streams: (streams ?? []).map(({ name }) => name).filter(Boolean),
  };
}

/** Gives false if the share has no extended attributes and dead properties were left behind. */
export async function copyExtendedAttributes({ extendedAttributes }: Traits, to: SmbFileHandle): Promise<boolean> {
  if (extendedAttributes.size === 0) return true;
  try {
    await to.setExtendedAttributes(Object.fromEntries(extendedAttributes));
    return true;
  } catch (error) {
    ifUnsupported(error);
    return findProperties(extendedAttributes) === undefined;
  }
}

/** Gives false if the share has no alternate streams and some were left behind. */
export async function copyStreams({ origin, streams }: Traits, to: Place): Promise<boolean> {
  for (const name of streams) {
    let copy: SmbFileHandle;
    try {
      copy = await to.share.open(`${to.path}:${name}`, 'w');
    } catch (error) {
      if (hasCode(error, 'ENOTSUP', 'EINVAL', 'ENOENT')) return false;
      throw error;
    }
    try {
      await copy.writeFile(origin.share.createReadStream(`${origin.path}:${name}`));
      await copy.close();
    } finally {
      await copy.close().catch(ignore);
    }
  }
  return true;
}

/** Undefined if the share has no ACLs, and null if it will not tell, like FAT32 ([MS-FSA] 2.1.5.14). */
export const readSecurity = (handle: SmbFileHandle) =>
  handle.getSecurityDescriptor().catch((error) => (hasCode(error, 'EACCES') ? null : ifUnsupported(error)));

const DACL_PROTECTED = 0x1000;
const inherits = (descriptor: SecurityDescriptor | null | undefined) => !((descriptor?.control ?? 0) & DACL_PROTECTED);

/**
 * Gives `file`, which now has `actual`, the ACL of `wanted`. Its owner and group follow if the server
 * allows: few users may give a file away. False if the ACL cannot be set.
 */
export async function copySecurity(
  wanted: SecurityDescriptor | null | undefined,
  actual: SecurityDescriptor | null | undefined,
  file: SmbFileHandle,
): Promise<boolean> {
  if (wanted === null) return false;
  if (!wanted || isDeepStrictEqual(wanted, actual)) return true;
  const { owner, group, ...acl } = wanted;
  const attempts = [
    ...(isDeepStrictEqual(owner, actual?.owner) ? [] : [wanted]),
    ...(isDeepStrictEqual(group, actual?.group) ? [] : [{ ...acl, group }]),
    acl,
  ];
  for (const descriptor of attempts) {
    try {
      await file.setSecurityDescriptor(descriptor);
      return true;
    } catch (error) {
      if (!hasCode(error, 'EACCES', 'EPERM', 'EINVAL', 'ENOTSUP', 'EIO')) throw error;
    }
  }
  return isDeepStrictEqual(wanted.dacl, actual?.dacl) && inherits(wanted) === inherits(actual);
}
