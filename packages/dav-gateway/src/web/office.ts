// [MS-OFBA]: Office shows a site's own sign-in form in a dialog, and then sends the cookie that the form has set.
import type { FastifyRequest } from 'fastify';

/** Section 2.2.1. Its list has Explorer too, which cannot show the form, and so is left with Basic. */
export function acceptsForm({ headers }: FastifyRequest): boolean {
  const agent = headers['user-agent'] ?? '';
  const accepted = headers['x-forms_based_auth_accepted'];
  if (agent.includes('Microsoft-WebDAV-MiniRedir')) return false;
  if (accepted !== undefined) return String(accepted).toLowerCase() === 't';
  return /Microsoft Office|MSOffice|MS FrontPage|Microsoft Data Access Internet Publishing|non-browser/i.test(agent);
}

/** Section 2.2.2. These go with status 403. Office closes its dialog when that reaches `donePath`. */
export function formChallenge({ protocol, host }: FastifyRequest, formPath: string, donePath: string) {
  return {
    'x-forms_based_auth_required': `${protocol}://${host}${formPath}`,
    'x-forms_based_auth_return_url': `${protocol}://${host}${donePath}`,
    'x-forms_based_auth_dialog_size': '520x620',
  };
}
