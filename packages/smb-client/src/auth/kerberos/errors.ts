// Kerberos failures as SmbErrors. A refused account is EAUTH, with the status that NTLM would have given, so that
// callers treat both alike. Whatever says nothing about the user's credentials is EKERBEROS.
import { SmbError } from '../../errors.js';
import { Status, statusError } from '../../wire/status.js';
import { type KrbError, ntStatusOf, offersArmour } from './messages.js';

/** RFC 4120 7.5.9 */
export const ErrorCode = {
  KDC_ERR_NAME_EXP: 1,
  KDC_ERR_SERVICE_EXP: 2,
  KDC_ERR_C_PRINCIPAL_UNKNOWN: 6,
  KDC_ERR_S_PRINCIPAL_UNKNOWN: 7,
  KDC_ERR_PRINCIPAL_NOT_UNIQUE: 8,
  KDC_ERR_NEVER_VALID: 11,
  KDC_ERR_POLICY: 12,
  KDC_ERR_BADOPTION: 13,
  KDC_ERR_ETYPE_NOSUPP: 14,
  KDC_ERR_CLIENT_REVOKED: 18,
  KDC_ERR_TGT_REVOKED: 20,
  KDC_ERR_KEY_EXPIRED: 23,
  KDC_ERR_PREAUTH_FAILED: 24,
  KDC_ERR_PREAUTH_REQUIRED: 25,
  KDC_ERR_MUST_USE_USER2USER: 27,
  KDC_ERR_SVC_UNAVAILABLE: 29,
  KRB_AP_ERR_BAD_INTEGRITY: 31,
  KRB_AP_ERR_TKT_EXPIRED: 32,
  KRB_AP_ERR_TKT_NYV: 33,
  KRB_AP_ERR_REPEAT: 34,
  KRB_AP_ERR_NOT_US: 35,
  KRB_AP_ERR_SKEW: 37,
  KRB_AP_ERR_MODIFIED: 41,
  KRB_AP_ERR_BADKEYVER: 44,
  KRB_ERR_GENERIC: 60,
  KDC_ERR_WRONG_REALM: 68,
} as const;

const ACCOUNT_STATUSES: number[] = [
  Status.ACCOUNT_DISABLED,
  Status.ACCOUNT_EXPIRED,
  Status.ACCOUNT_LOCKED_OUT,
  Status.ACCOUNT_RESTRICTION,
  Status.AUTHENTICATION_FIREWALL_FAILED,
  Status.INVALID_LOGON_HOURS,
  Status.INVALID_WORKSTATION,
  Status.PASSWORD_EXPIRED,
  Status.PASSWORD_MUST_CHANGE,
  Status.SMARTCARD_LOGON_REQUIRED,
];

export const kerberosError = (reason: string, status?: string, cause?: unknown): SmbError =>
  new SmbError('EKERBEROS', reason, { status, cause });

export const wrongPassword = (): SmbError => statusError(Status.LOGON_FAILURE);

function accountError(error: KrbError): SmbError | undefined {
  const status = ntStatusOf(error);
  if (status !== undefined && ACCOUNT_STATUSES.includes(status)) return statusError(status);
  switch (error.code) {
    case ErrorCode.KDC_ERR_C_PRINCIPAL_UNKNOWN:
      return wrongPassword();
    case ErrorCode.KDC_ERR_KEY_EXPIRED:
      return statusError(Status.PASSWORD_EXPIRED);
    case ErrorCode.KDC_ERR_NAME_EXP:
      return statusError(Status.ACCOUNT_EXPIRED);
    case ErrorCode.KDC_ERR_CLIENT_REVOKED:
      return statusError(Status.ACCOUNT_RESTRICTION, { reason: 'the account is disabled, expired or locked out' });
    case ErrorCode.KDC_ERR_POLICY:
      return statusError(Status.ACCOUNT_RESTRICTION);
    default:
      return undefined;
  }
}

function reasonOf(error: KrbError, sender: string, name: string): string {
  switch (error.code) {
    case ErrorCode.KRB_AP_ERR_SKEW:
    case ErrorCode.KRB_AP_ERR_TKT_NYV:
    case ErrorCode.KDC_ERR_NEVER_VALID: {
      const seconds = Math.round((Date.now() - error.serverTime) / 1000);
      return `clock skew: this machine is ${Math.abs(seconds)} s ${seconds > 0 ? 'ahead of' : 'behind'} ${sender}`;
    }
    case ErrorCode.KDC_ERR_S_PRINCIPAL_UNKNOWN:
      return `${sender} knows no service named ${name}; use the name that the server has in the domain`;
    case ErrorCode.KDC_ERR_PRINCIPAL_NOT_UNIQUE:
      return `more than one account has the name ${name}`;
    case ErrorCode.KDC_ERR_ETYPE_NOSUPP:
      return `${sender} has no AES key for ${name}; allow AES for the account, and set its password again`;
    case ErrorCode.KDC_ERR_PREAUTH_REQUIRED:
      // [MS-KILE] 3.3.5.1
      return offersArmour(error)
        ? `${sender} takes no password for ${name} without armouring (FAST), which is not supported`
        : `${sender} takes no password for ${name}`;
    case ErrorCode.KDC_ERR_WRONG_REALM:
      return `${sender} does not serve the realm of ${name}`;
    case ErrorCode.KRB_AP_ERR_TKT_EXPIRED:
      return `${sender} says that the ticket has expired`;
    case ErrorCode.KRB_AP_ERR_MODIFIED:
    case ErrorCode.KRB_AP_ERR_NOT_US:
    case ErrorCode.KRB_AP_ERR_BADKEYVER:
      return `${sender} cannot read the ticket for ${name}; the name may belong to another account`;
    default:
      return `${sender} refused the request for ${name}`;
  }
}

/** The error for a KRB-ERROR that `sender` sent about the principal `name`. */
export function refusal(error: KrbError, sender: string, name: string): SmbError {
  const [status = `KRB_ERROR_${error.code}`] = Object.entries(ErrorCode).find(([, code]) => code === error.code) ?? [];
  return accountError(error) ?? kerberosError(reasonOf(error, sender, name), status);
}
