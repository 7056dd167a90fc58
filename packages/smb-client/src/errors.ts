/**
 * What went wrong, in the words of `node:fs` and `node:net` where they have one. The others:
 * `EAUTH` is any refused login, `ESECURITY` is signing or encryption that failed or can't be had,
 * `EKERBEROS` is a Kerberos login that failed for another reason than the user's account or password,
 * `EPROTO` is a reply that breaks the protocol, and `EIO` is a failure that has no better code.
 */
export type SmbErrorCode =
  | 'E2BIG'
  | 'EACCES'
  | 'EAGAIN'
  | 'EAUTH'
  | 'EBADF'
  | 'EBUSY'
  | 'ECONNREFUSED'
  | 'ECONNRESET'
  | 'EDQUOT'
  | 'EEXIST'
  | 'EFBIG'
  | 'EHOSTUNREACH'
  | 'EINVAL'
  | 'EIO'
  | 'EISDIR'
  | 'EKERBEROS'
  | 'ELOOP'
  | 'EMFILE'
  | 'ENAMETOOLONG'
  | 'ENOENT'
  | 'ENOSPC'
  | 'ENOTDIR'
  | 'ENOTEMPTY'
  | 'ENOTFOUND'
  | 'ENOTSUP'
  | 'EPERM'
  | 'EPROTO'
  | 'EROFS'
  | 'ESECURITY'
  | 'ESTALE'
  | 'ETIMEDOUT'
  | 'EXDEV';

interface ErrorDetails {
  status?: string | undefined;
  syscall?: string | undefined;
  path?: string | undefined;
  outcomeUnknown?: boolean | undefined;
  cause?: unknown;
}

/**
 * Every failure of this library, except an abort, which is an `AbortError` as in `node:fs`.
 *
 * @example
 * try {
 *   await share.stat('missing.txt');
 * } catch (error) {
 *   if (error instanceof SmbError) console.log(error.code, error.status); // ENOENT STATUS_OBJECT_NAME_NOT_FOUND
 * }
 */
export class SmbError extends Error {
  override readonly name = 'SmbError';
  /** The errno-style code, such as `'ENOENT'`. */
  readonly code: SmbErrorCode;
  /** The server's own answer, such as `'STATUS_OBJECT_NAME_NOT_FOUND'`, if it gave one. With `EKERBEROS`, the cause. */
  readonly status: string | undefined;
  /** The method that failed, such as `'stat'`. */
  readonly syscall: string | undefined;
  /** The path that the method was given. */
  readonly path: string | undefined;
  /** A change was sent and no answer came, so the server may or may not have made it. It was not repeated. */
  readonly outcomeUnknown: boolean;
  readonly #reason: string;

  constructor(code: SmbErrorCode, reason: string, details: ErrorDetails = {}) {
    const { status, syscall, path, outcomeUnknown = false, cause } = details;
    const where = syscall ? `, ${syscall} '${path}'` : '';
    const outcome = outcomeUnknown ? '; the change may or may not have been made' : '';
    super(`${code}: ${reason}${outcome}${where}${status ? ` (${status})` : ''}`, cause ? { cause } : undefined);
    this.code = code;
    this.status = status;
    this.syscall = syscall;
    this.path = path;
    this.outcomeUnknown = outcomeUnknown;
    this.#reason = reason;
  }

  /** @internal A copy, since one failed connection is reported to many callers. */
  with(details: ErrorDetails): SmbError {
    const { status, syscall, path, outcomeUnknown, cause } = this;
    return new SmbError(this.code, this.#reason, { status, syscall, path, outcomeUnknown, cause, ...details });
  }
}

export function hasCode(error: unknown, ...codes: SmbErrorCode[]): error is SmbError {
  return error instanceof SmbError && codes.includes(error.code);
}

/** Whether trying again on a new connection can neither repeat a change nor hide a fault. */
export function isRetryable(error: unknown): boolean {
  return hasCode(error, 'ECONNRESET') && !error.outcomeUnknown;
}

/** Names the call and the path in an error that has none yet. */
export function inContext(error: unknown, syscall: string, path: string): unknown {
  return error instanceof SmbError && error.syscall === undefined ? error.with({ syscall, path }) : error;
}

export function malformed(what: string): SmbError {
  return new SmbError('EPROTO', `the server sent a malformed ${what}`);
}

/** Checks an argument that goes into an offset or length field. */
export function wholeNumber(name: string, value: number | bigint): number {
  const number = typeof value === 'bigint' ? Number(value) : value;
  if (Number.isSafeInteger(number) && number >= 0) return number;
  throw new SmbError('EINVAL', `${name} must be a whole number, zero or more, not ${String(value)}`);
}
