import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LoginNameError, LoginPatterns } from '../src/auth/login-name.js';
import { throttleKey } from '../src/auth/throttle.js';
import { Homes } from '../src/namespace/homes.js';

const accountOf = (name, auth = {}, smb = {}) => new LoginPatterns({ shares: {}, auth, smb }).accountOf(name);

describe('patterns', () => {
  test.each([
    ['ann', {}, 'ann', undefined],
    ['CORP\\ann', {}, 'ann', 'CORP'],
    ['ann@corp.example', {}, 'ann', 'corp.example'],
    ['CORP\\ann@corp.example', {}, 'ann', 'CORP'],
    [' .\\Ann Lee ', {}, 'Ann Lee', undefined],
    ['CORP\\ann', { usernamePattern: '%w\\%u' }, 'ann', 'CORP'],
    ['OTHER\\ann', { usernamePattern: 'CORP\\%u' }, 'ann', 'CORP'],
    ['ann@corp.example', { usernamePattern: '%u@%d' }, 'ann@corp.example', undefined],
    ['CORP\\ann@lab', { usernamePattern: '%u-%w-100%%', domainPattern: '%d' }, 'ann-CORP-100%', 'lab'],
    ['OTHER\\%w', { domainPattern: 'CORP' }, '%w', 'CORP'],
  ])('%s with %j', (name, auth, username, domain) => {
    expect(accountOf(name, auth)).toMatchObject({ username, domain });
  });

  test('smb.domain serves a login that names none, and every spelling of it is one user', () => {
    const of = (name) => accountOf(name, { kerberos: { realm: 'CORP.EXAMPLE' } }, { domain: 'CORP' });
    expect(of('ann').domain).toBe('CORP');
    expect(['Ann', 'corp\\ANN', 'ann@Corp.Example', 'LAB\\ann'].map((name) => of(name).id)).toEqual([
      ...['ann', 'ann', 'ann'],
      'lab\\ann',
    ]);
  });

  test('a login that cannot fill a pattern is told the form', () => {
    expect(() => accountOf('ann', { usernamePattern: '%w\\%u' })).toThrow('the form WORKGROUP\\user.');
    expect(() => accountOf('CORP\\ann', { domainPattern: '%d' })).toThrow('the form user@domain.');
  });

  test.each([
    '',
    'a\\b\\c',
    'a@b@c',
    'ann@',
    '..',
    'a/b',
    'ann@..',
    '..\\ann',
    'a\nb',
    'a\0',
    'a:b',
    'x\\ a',
    'a'.repeat(257),
  ])('%j is no login', (name) => expect(() => accountOf(name)).toThrow(LoginNameError));

  test('a user name pattern that ignores the user is refused', () => {
    expect(() => accountOf('ann', { usernamePattern: '%w' })).toThrow('auth.usernamePattern must hold %u');
  });
});

describe('homes', () => {
  const homeDomains = ['corp', 'Lab', 'a', 'b', '$'];
  const homeOf = (home, name) => new Homes({ shares: { home, homeDomains } }).of(accountOf(name), undefined, () => {});

  test.each([
    ['//files/%u', 'CORP\\ann', 'files:445/ANN'],
    ['//files', 'ann', 'files:445/ANN'],
    ['\\\\files:4450\\users\\%w\\%u', 'CORP\\ann', 'files:4450/USERS/CORP/ANN'],
    ['smb://files/My%20Users/%d/%u', 'a%2Fb@lab', 'files:445/MY USERS/LAB/A%2FB'],
    ['//files/users/%d/%u', 'ann', undefined],
    ['//files/%d/%u', 'ann@payroll', undefined],
    ['//files/%w/%u', 'payroll\\ann', undefined],
  ])('%s for %s', (home, name, key) => expect(homeOf(home, name)?.key).toBe(key));

  test.each(['//%d/%u', '//files.%w/%u', '//files/%w', '//files/data/../%u', '//files/%x', '//files/%d/%u'])(
    '%s is refused',
    (home) => {
      expect(() => new Homes({ shares: { home } })).toThrow(/^shares.home/);
    },
  );

  test('no login leads to another server, share or depth', () => {
    const part = fc.string({ unit: fc.constantFrom(...'ab./\\@%:$ ', '..', '%2F', '%u', '\0'), maxLength: 4 });
    const domain = fc.oneof(part, fc.constantFrom(...homeDomains));
    let homes = 0;
    const property = fc.property(domain, part, domain, (w, u, d) => {
      try {
        const { share, path } = homeOf('smb://files/users/%w/%d/%u', `${w}\\${u}@${d}`) ?? {};
        if (!share) return;
        homes++;
        expect(share.key).toBe('files:445/USERS');
        expect(path.split(/[\\/]/).filter((name) => !/^[. ]*$/.test(name))).toHaveLength(3);
      } catch (error) {
        if (!(error instanceof LoginNameError)) throw error;
      }
    });
    fc.assert(property, { seed: 5, numRuns: 3000 });
    expect(homes).toBeGreaterThan(10);
  });
});

test("the throttle's key ignores what a directory ignores, and the host part of an IPv6 address", () => {
  const same = (pairs) => expect(new Set(pairs.map(([user, address]) => throttleKey(user, address))).size);
  same(['ann lee', 'ANN  LEE', 'ａnn lée', 'ann\u00ad lee'].map((user) => [user, '::1'])).toBe(1);
  same(['2001:db8::1', '2001:DB8:0:0:1:2:3:4', '[2001:db8::2]:50000'].map((address) => ['ann', address])).toBe(1);
  same(['192.0.2.1', '::ffff:192.0.2.1', '192.0.2.1:50000'].map((address) => ['ann', address])).toBe(1);
  same(['192.0.2.1', '::ffff:192.0.2.2', '2001:db8::1', '2001:db8:0:1::1'].map((address) => ['ann', address])).toBe(4);
});
