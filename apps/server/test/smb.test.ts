import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { BIN, scratchFolder, smbdav, start } from '../../../test/fixtures/command.js';
import { freePort, mustRun, run } from '../../../test/fixtures/processes.js';
import { startSamba } from '../../../test/fixtures/samba.js';

const DATA = '//127.0.0.1/data';
const ANN = ['-U', 'ann%p%ss; word'];

const samba = await startSamba({
  users: { ann: 'p%ss; word' },
  global: { 'map to guest': 'bad user' },
  shares: { data: { comment: 'Our files' }, ours: {}, theirs: {}, public: { 'guest ok': 'yes' } },
});
mkdirSync(samba.path('data', 'sub dir'));
for (const name of ['a.txt', 'B.TXT', 'plain', '.hidden', 'a name that is wider than its column.doc', 'sub dir/c']) {
  writeFileSync(samba.path('data', name), name);
}
afterAll(() => samba.stop());

const ours = (args, options) => smbdav(['smb', '-p', String(samba.port), ...args], options);
const theirs = (args, options) => run('smbclient', ['-s', '/dev/null', '-p', String(samba.port), ...args], options);
const both = (args, options) => Promise.all([ours(args, options), theirs(args, options)]);

/** Without what the two differ in by design, and what changes from moment to moment. */
const comparable = ({ stdout }) =>
  stdout
    .replace(/\d+ blocks available/g, '')
    .split('\n')
    .filter((line) => !/^ {2}\.\.? |^SMB1 disabled|^Anonymous login/.test(line));

const onTerminal = (args) => {
  const command = [process.execPath, BIN, 'smb', '-p', samba.port, ...args].map((word) => `'${word}'`).join(' ');
  return start('script', ['--quiet', '--return', '--command', command, '/dev/null'], { env: { SHELL: '/bin/sh' } });
};

describe('beside smbclient', () => {
  test.each([
    [['-L', '127.0.0.1']],
    [['-g', '-L', '//127.0.0.1']],
    [[DATA, '-c', 'ls; dir *.txt; ls ?.t*; ls plain; ls "sub dir\\*"; du; du *.txt; cd "sub dir"; ls; cd ..; ls a*']],
    [['\\\\127.0.0.1\\data', '-D', 'sub dir', '-c', 'ls']],
  ])('%j prints the same', async (args) => {
    const [mine, reference] = await both([...ANN, ...args], { env: { TZ: 'Asia/Kolkata' } });
    expect([mine.code, mine.stderr, reference.code]).toEqual([0, '', 0]);
    expect(comparable(mine)).toEqual(comparable(reference));
  });

  test('the same script leaves the same files, here and on the share', async () => {
    const contents = randomBytes(3_000_000);
    const script = `mkdir "a b"; mkdir gone; cd "a b"; put in.bin; put in.bin ü.tmp; put empty 2.TMP; put empty kept;
      mkdir dir.tmp; put empty last; del last; rename in.bin ..\\moved.bin; del *.tmp; cd /; rmdir gone;
      put empty target; rename moved.bin target -f; get target; get target "o u t"`.replace(/\n +/g, ' ');
    const outcome = async (client, share) => {
      const cwd = scratchFolder();
      writeFileSync(join(cwd, 'in.bin'), contents);
      writeFileSync(join(cwd, 'empty'), '');
      const { code } = await client([`//127.0.0.1/${share}`, ...ANN, '-c', script], { cwd });
      expect(readFileSync(join(cwd, 'o u t')).equals(contents)).toBe(true);
      expect(readFileSync(samba.path(share, 'target')).equals(contents)).toBe(true);
      return [code, readdirSync(cwd).sort(), readdirSync(samba.path(share), { recursive: true }).sort()];
    };
    const [mine, reference] = await Promise.all([outcome(ours, 'ours'), outcome(theirs, 'theirs')]);
    expect(mine).toEqual(reference);
    expect(mine[2]).toEqual(['a b', 'a b/dir.tmp', 'a b/kept', 'target']);
  });

  test.each([
    ['LOGON_FAILURE', [DATA, '-U', 'ann%wrong', '-c', 'ls']],
    ['BAD_NETWORK_NAME', ['//127.0.0.1/none', ...ANN, '-c', 'ls']],
    ['ACCESS_DENIED', [DATA, '-N', '-c', 'ls']],
    ['OBJECT_NAME_COLLISION', [DATA, ...ANN, '-c', 'rename a.txt plain']],
    ['OBJECT_NAME_NOT_FOUND', [DATA, ...ANN, '-c', 'cd none']],
  ])('both fail with %s', async (status, args) => {
    for (const { code, stdout, stderr } of await both(args)) {
      expect([code, stdout + stderr]).toEqual([1, expect.stringContaining(`STATUS_${status}`)]);
    }
  });

  test('both take the login from PASSWD, an argument, a file or an NT hash', async () => {
    const file = join(scratchFolder(), 'login');
    writeFileSync(file, 'username = ann\npassword = p%ss; word\ndomain = CORP\n');
    const hash = (await samba.pdbedit(['-L', '-w', '-u', 'ann'])).split(':')[3];
    for (const [args, env] of [
      [[], { USER: 'ann', PASSWD: 'p%ss; word' }],
      [['p%ss; word', '-U', 'CORP/ann']],
      [['-A', file]],
      [['--pw-nt-hash', `--user=ann%${hash}`, '-W', 'CORP']],
    ]) {
      const results = await both([DATA, ...args, '-c', 'get a.txt -'], { env });
      expect(results).toMatchObject([0, 1].map(() => ({ code: 0, stdout: 'a.txt' })));
    }
  });
});

describe('connecting', () => {
  /** Samba's view of a session that waits for commands. */
  async function sessionWith(args) {
    const shell = start(process.execPath, [BIN, 'smb', '--port', String(samba.port), ...ANN, ...args]);
    shell.child.stdin.write('pwd\n');
    await shell.printed(/Current directory is \\\n/);
    const { sessions } = await samba.status();
    shell.child.stdin.write('exit\n');
    expect(await shell.exited).toBe(0);
    return Object.values(sessions);
  }

  test('-I, -m and --client-protection take effect', async () => {
    const args = ['//files.invalid/data', '-I', '127.0.0.1', '-m', 'SMB3_02', '--client-protection=encrypt'];
    expect(await sessionWith(args)).toMatchObject([
      { session_dialect: 'SMB3_02', encryption: { cipher: 'AES-128-CCM' } },
    ]);
  });

  test('-s reads an smb.conf', async () => {
    const conf = join(scratchFolder(), 'smb.conf');
    writeFileSync(conf, '[global]\nclient max protocol = SMB2\nclient signing = mandatory\n');
    expect(await sessionWith([DATA, '-s', conf])).toMatchObject([
      { session_dialect: 'SMB2_10', signing: { degree: 'full' } },
    ]);
  });

  test('-N is anonymous, and a name that is mapped to guest gets a warning', async () => {
    expect(await ours(['//127.0.0.1/public', '-N', '-c', 'ls'])).toMatchObject({ code: 0, stderr: '' });
    expect(await ours(['//127.0.0.1/public', '-U', 'nn%x', '-c', 'ls'])).toMatchObject({
      code: 0,
      stderr: 'warning: the server let nn in as a guest.\n',
    });
  });

  test('a server that is down is named', async () => {
    const port = String(await freePort());
    const { code, stderr } = await smbdav(['smb', '-N', '-L', '127.0.0.1', '-p', port]);
    expect([code, stderr]).toEqual([1, expect.stringMatching(`^error: .*127.0.0.1:${port}.*\n$`)]);
  });
});

describe('nothing is lost', () => {
  test.each([
    ['cd none; del *', /cd: /],
    ['del *; recurse', /the command recurse is not supported/],
    ['del a.txt plain', /usage: del MASK/],
    ['put none a.txt', /put: .*none/],
    ['put . a.txt', /put: \. is a folder/],
    ['get none local', /get: .*NOT_FOUND/],
  ])('to %s', async (script, message) => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, 'local'), 'mine');
    const { code, stderr } = await ours([DATA, ...ANN, '-c', script], { cwd });
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(readFileSync(samba.path('data', 'a.txt'), 'utf8')).toBe('a.txt');
    expect([readdirSync(cwd), readFileSync(join(cwd, 'local'), 'utf8')]).toEqual([['local'], 'mine']);
  });

  test('to Ctrl-C during a download', async () => {
    const cwd = scratchFolder();
    await mustRun('truncate', ['-s', '8G', samba.path('public', 'huge')]);
    const args = [BIN, 'smb', samba.unc('public'), '-N', '-c', 'get huge'];
    const client = start(process.execPath, args, { cwd });
    await expect.poll(() => readdirSync(cwd), { interval: 5 }).toHaveLength(1);
    client.child.kill('SIGINT');
    expect([await client.exited, client.stderr, readdirSync(cwd)]).toEqual([1, 'error: get: interrupted\n', []]);
  });
});

test.each([
  [['-m', 'NT1'], /SMB1, which is not supported/],
  [['-T', 'c'], /unknown option '-T'.*smbclient's flags/s],
])('%j is refused by name', async (args, message) => {
  expect(await ours([DATA, ...ANN, ...args])).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

test('on a terminal: a hidden password, a prompt that survives errors, and a progress bar', async () => {
  const local = join(scratchFolder(), 'copy');
  const terminal = onTerminal([DATA, '-U', 'ann', '-W', 'CORP']);
  for (const [prompt, answer] of [
    [/Password for CORP\\ann: /, 'p%ss; word'],
    [/smb: \\> /, 'cd none'],
    [/error: cd: .*smb: \\> /s, `get a.txt ${local}; cd "sub dir"`],
    [/smb: \\sub dir\\> /, 'exit'],
  ]) {
    await terminal.printed(prompt);
    terminal.child.stdin.write(`${answer}\r`);
  }
  expect(await terminal.exited).toBe(0);
  expect(terminal.stdout).toMatch(/\[#+\] 100%/);
  expect(terminal.stdout).not.toContain('p%ss');
  expect(existsSync(local)).toBe(true);
});
