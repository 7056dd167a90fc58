// The one table from SMB failures to HTTP. Only a missing name is 404: sync clients delete what they don't see.
import { SmbError } from '@smbdav/smb-client';
import { DavError, noParent } from '../errors.js';

const BY_CODE: Record<string, [status: number, message: string, condition?: string]> = {
  EAUTH: [401, 'The file server did not accept the login.'],
  ENOENT: [404, 'There is no such file or folder.'],
  ENOTDIR: [404, 'There is no such file or folder.'],
  EACCES: [403, 'The file server denied access.'],
  EPERM: [403, 'The file is read-only, or the file server does not permit this.'],
  EROFS: [403, 'The share is read-only.'],
  ELOOP: [403, 'The path leads through a link that the file server does not follow.'],
  ENOTSUP: [403, 'The share does not support this.'],
  EEXIST: [409, 'The name is already taken.'],
  EISDIR: [409, 'The name belongs to a folder.'],
  ENOTEMPTY: [409, 'The folder is not empty.'],
  ESTALE: [409, 'The file changed while it was being read.'],
  EINVAL: [400, 'The file server does not accept this name or value.'],
  ENAMETOOLONG: [414, 'The name is too long for the file server.'],
  EBUSY: [423, 'The file is in use by another program.'],
  EAGAIN: [423, 'Another program has locked a part of the file.'],
  // RFC 4331 section 6.
  ENOSPC: [507, 'The share is full.', '<D:sufficient-disk-space/>'],
  EDQUOT: [507, 'Your quota on the share is used up.', '<D:quota-not-exceeded/>'],
  EFBIG: [507, 'The file is too large for the share.'],
  E2BIG: [507, 'The properties are too large for the share.'],
  EMFILE: [503, 'The file server has too many open files.'],
  ECONNREFUSED: [502, 'The file server refused the connection (ECONNREFUSED).'],
  ECONNRESET: [502, 'The connection to the file server was lost (ECONNRESET).'],
  ENOTFOUND: [502, "The file server's name could not be resolved (ENOTFOUND)."],
  EHOSTUNREACH: [502, 'The file server cannot be reached (EHOSTUNREACH).'],
  EKERBEROS: [502, "Kerberos failed, and not because of your login. The gateway's log says why."],
  ESECURITY: [502, 'The connection to the file server could not be secured as required.'],
  EPROTO: [502, 'The file server speaks no SMB dialect that is allowed, or broke the protocol.'],
  ETIMEDOUT: [504, 'The file server did not answer in time (ETIMEDOUT).'],
};

const isMissingShare = (error: SmbError) => error.status === 'STATUS_BAD_NETWORK_NAME';

export const hasCode = (error: unknown, ...codes: string[]) => error instanceof SmbError && codes.includes(error.code);

/** Whether the file or a folder above it does not exist. A missing share is a fault, not an absence. */
export const isMissing = (error: unknown) => hasCode(error, 'ENOENT', 'ENOTDIR') && !isMissingShare(error as SmbError);

/** For `catch`: turns a missing file into undefined. */
export function ifMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error;
}

/** For `catch`, where a name is being created. Samba reports a vetoed name as not found. */
export function creationFailed(error: unknown): never {
  if (!isMissing(error)) throw error;
  if ((error as SmbError).status !== 'STATUS_OBJECT_NAME_NOT_FOUND') throw noParent();
  throw new DavError(403, 'The file server does not allow this name.', { cause: error });
}

/** For `catch`, when cleaning up after a failure that has its own error to report. */
export const ignore = (): undefined => undefined;

export function toDavError(error: unknown): DavError {
  if (error instanceof DavError) return error;
  if (!(error instanceof SmbError)) return new DavError(500, 'The gateway failed. Its log says why.', { cause: error });
  if (isMissingShare(error)) return new DavError(502, 'The file server has no share of this name.', { cause: error });
  const [status, message, condition] = BY_CODE[error.code] ?? [
    502,
    `The file server failed (${error.status ?? error.code}).`,
  ];
  const doubt = error.outcomeUnknown ? ' The change may or may not have been made.' : '';
  return new DavError(status, message + doubt, { cause: error, condition });
}

/** Whether a failure is about one file, so that work on the others can go on. */
export const concernsOneFile = (error: unknown) => {
  const { status } = toDavError(error);
  return status !== 401 && status < 500;
};

/** For `catch`: one file's trouble leaves something out, and does not spoil the whole answer. */
export function leaveOut(error: unknown): undefined {
  if (!concernsOneFile(error)) throw error;
}
