import { hasStatus } from '../wire/status.js';

/** Each try with a password that has been changed counts toward locking the account. */
export const PAUSE_AFTER_WRONG_PASSWORD = 5 * 60_000;

export const isWrongPassword = (error: unknown): boolean => hasStatus(error, 'LOGON_FAILURE', 'WRONG_PASSWORD');
