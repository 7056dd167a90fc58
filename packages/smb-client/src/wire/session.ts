// SESSION_SETUP ([MS-SMB2] 2.2.5, 2.2.6) and TREE_CONNECT (2.2.9, 2.2.10).
import { SmbError } from '../errors.js';
import { Command, newMessage, type Request, type Response, successful } from './message.js';
import { Capability } from './negotiate.js';
import { Reader, utf16 } from './reader.js';

const ACCESS_BASED_ENUMERATION = 0x800;
const FILE_ALL_ACCESS = 0x1f01ff;

export interface SessionSetup {
  guest: boolean;
  encrypt: boolean;
  token: Buffer;
}

export function sessionSetupRequest(token: Buffer, securityMode: number, previousSessionId = 0n): Request {
  if (token.length > 0xffff) throw new SmbError('E2BIG', 'the login token is larger than 64 KiB');
  const message = newMessage(25, token.length);
  message.writeUInt8(securityMode, 67);
  message.writeUInt32LE(Capability.DFS, 68);
  message.writeUInt16LE(88, 76);
  message.writeUInt16LE(token.length, 78);
  message.writeBigUInt64LE(previousSessionId, 80);
  token.copy(message, 88);
  return { command: Command.SESSION_SETUP, message };
}

export function decodeSessionSetup(response: Response): SessionSetup {
  const reader = new Reader(response.message, 'SESSION_SETUP response');
  const flags = reader.u16(66);
  // IS_GUEST and IS_NULL both mean that the server checked no password.
  return { guest: (flags & 3) !== 0, encrypt: (flags & 4) !== 0, token: reader.bytes(reader.u16(68), reader.u16(70)) };
}

export function treeConnectRequest(host: string, share: string): Request {
  const path = utf16(`\\\\${host}\\${share}`);
  const message = newMessage(9, path.length);
  message.writeUInt16LE(72, 68);
  message.writeUInt16LE(path.length, 70);
  path.copy(message, 72);
  return { command: Command.TREE_CONNECT, message };
}

export function decodeTreeConnect(response: Response): { encrypt: boolean; dfs: boolean; hiddenRights: number } {
  const reader = successful(response, 'TREE_CONNECT response');
  const flags = reader.u32(68);
  // 3.3.5.9: with access-based enumeration, an open with a right that the share denies is answered as not found.
  const hiddenRights = flags & ACCESS_BASED_ENUMERATION ? FILE_ALL_ACCESS & ~reader.u32(76) : 0;
  return { encrypt: (flags & 0x8000) !== 0, dfs: (reader.u32(72) & 8) !== 0, hiddenRights };
}
