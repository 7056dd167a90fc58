// Users of @marsaud/smb2 tell failures apart by the NTSTATUS name, in `code` or at the start of `message`.
import { SmbError, type SmbErrorCode } from '../errors.js';
import { Status } from '../wire/status.js';

/** What a server would have answered, for the calls that this library refuses without asking it. */
const UNASKED: Partial<Record<SmbErrorCode, keyof typeof Status>> = {
  EBADF: 'FILE_CLOSED',
  EEXIST: 'OBJECT_NAME_COLLISION',
  EINVAL: 'INVALID_PARAMETER',
  EISDIR: 'FILE_IS_A_DIRECTORY',
  ENOTDIR: 'NOT_A_DIRECTORY',
  EPERM: 'ACCESS_DENIED',
  EXDEV: 'NOT_SAME_DEVICE',
};

/** A failure of the network keeps its code, such as `ECONNREFUSED`. */
export function legacyError<Other>(error: Other): Other | Error {
  if (!(error instanceof SmbError)) return error;
  const name = error.status?.slice('STATUS_'.length) ?? UNASKED[error.code];
  if (!name) return error;
  const code = `STATUS_${name}`;
  const hex = Status[name as keyof typeof Status]?.toString(16).toUpperCase().padStart(8, '0');
  const text = error.message.replace(` (${code})`, '');
  return Object.assign(new Error(`${code} (${hex ? `0x${hex}` : name}) : ${text}`, { cause: error }), { code });
}

/** Makes a stream's `'error'` event, and all that waits on it, give the same codes. */
export function withLegacyErrors<Stream extends { destroy(error?: Error): unknown }>(stream: Stream): Stream {
  const destroy = stream.destroy.bind(stream);
  stream.destroy = (error) => destroy(legacyError(error));
  return stream;
}
