import { SmbError } from '../errors.js';
import { hasStatus } from '../wire/status.js';

/** Each try with a password that has been changed counts toward locking the account. */
export const PAUSE_AFTER_WRONG_PASSWORD = 5 * 60_000;

/** With `map to guest`, this is how Samba answers a wrong name or password. It has no status, yet counts as a try. */
export class GuestOffered extends SmbError {}

export const isWrongPassword = (error: unknown): boolean =>
  error instanceof GuestOffered || hasStatus(error, 'LOGON_FAILURE', 'WRONG_PASSWORD');
