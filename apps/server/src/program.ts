// The command line. Each command is loaded when it is run, so that `smbdav smb` doesn't wait for a web server to load.
import { createRequire } from 'node:module';
import { Command, Option } from 'commander';
import { CommandError, printWarning } from './messages.js';

const { version } = createRequire(import.meta.url)('../package.json') as { version: string };

const CONFIG = ['-c, --config <file>', 'a YAML or JSON configuration file (default: $SMBDAV_CONFIG)'] as const;
const SHARES = ['[shares...]', '//host[:port][/share]; these replace shares.root'] as const;

async function configure(shares: string[], options: { config?: string; host?: string; port?: string }) {
  const configured = options.config || Object.keys(process.env).some((name) => name.startsWith('SMBDAV_'));
  if (shares.length === 0 && !configured) {
    throw new CommandError('name a share, such as //host/share, or give a configuration with --config FILE.');
  }
  const { loadConfig } = await import('@smbdav/config');
  return loadConfig({
    file: options.config,
    onWarning: printWarning,
    flags: [
      { key: 'shares.root', flag: 'the command line', value: shares.length > 0 ? shares : undefined },
      { key: 'listen.host', flag: '--host', value: options.host },
      { key: 'listen.port', flag: '--port', value: options.port },
    ],
  });
}

export const program = new Command('smbdav')
  .description('A WebDAV gateway for Windows and Samba shares.')
  .version(version)
  .enablePositionalOptions();

program
  .command('serve')
  .description('serve SMB shares over WebDAV')
  .argument(...SHARES)
  .option(...CONFIG)
  .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
  .option('--port <number>', 'the port to listen on; 0 picks a free one (default: 8080)')
  .action(async (shares, options) => {
    const config = await configure(shares, options);
    const { serve } = await import('./serve/serve.js');
    await serve(config);
  });

program
  .command('check')
  .description('validate the configuration, then try each server and LDAP, step by step')
  .argument(...SHARES)
  .option(...CONFIG)
  .option('-u, --user <name>', 'also log in as this user; the password is in PASSWD, or is asked for')
  .action(async (shares, options) => {
    const config = await configure(shares, options);
    const { check } = await import('./check/check.js');
    await check(config, options.user);
  });

program
  .command('import-sambadav')
  .description("print a SambaDAV config folder as smbdav's YAML")
  .argument('<folder>', 'the folder with config.inc.php')
  .action(async (folder) => {
    const { importSambaDav } = await import('@smbdav/config');
    const { yaml, warnings } = importSambaDav(folder);
    process.stdout.write(yaml);
    warnings.forEach(printWarning);
  });

program
  .command('smb')
  .description("a shell client with smbclient's common flags")
  .argument('[service]', '//host[:port]/share')
  .argument('[password]')
  .option('-L, --list <host>', 'list the shares of a server')
  .option('-g, --grepable', 'list them as type|name|comment')
  .option('-c, --command <commands>', 'run these, separated by semicolons; try "help"')
  .option('-D, --directory <folder>', 'start in this folder')
  .option('-U, --user <user>', '[DOMAIN/]user[%password]; else the password is in PASSWD, or is asked for')
  .option('--password <password>', 'the password')
  .option('--pw-nt-hash', 'the password is an NT hash')
  .option('-N, --no-pass', "don't ask for a password; without -U, log in anonymously")
  .option('-W, --workgroup <name>', "the user's workgroup or domain")
  .option('-A, --authentication-file <file>', 'a file with username, password and domain lines')
  .addOption(
    new Option(
      '--use-kerberos <when>',
      "with the password, or else with kinit's tickets; desired falls back to NTLM",
    ).choices(['required', 'desired', 'off']),
  )
  .option('--use-krb5-ccache <file>', 'log in with the tickets in this credential cache')
  .option('--realm <name>', 'the Kerberos realm (default: from the user name, -s or krb5.conf)')
  .option('-p, --port <number>', 'the TCP port (default: 445)')
  .option('-I, --ip-address <address>', "connect to this address, not to the host's")
  .option('-m, --max-protocol <name>', 'the newest protocol to offer, such as SMB2 or SMB3_02')
  .addOption(new Option('--client-protection <level>', 'what to insist on').choices(['sign', 'encrypt', 'off']))
  .option('-s, --configfile <file>', 'an smb.conf to take defaults from')
  .option('-t, --timeout <seconds>', 'how long the server may take over a request (default: 60)')
  .showHelpAfterError("Not all of smbclient's flags are supported; `smbdav smb --help` lists those that are.")
  .action(async (service, password, flags) => {
    const { smb } = await import('./smb/smb.js');
    await smb(service, { password, ...flags });
  });
