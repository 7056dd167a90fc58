import SMB2 = require('@smbdav/smb-client/marsaud');

const client: SMB2 = new SMB2({ share: '\\\\files\\data', domain: 'CORP', username: 'ann', password: '' });
client.stat('a').then((stats): boolean => stats.isDirectory());
