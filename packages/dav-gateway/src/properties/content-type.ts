import mime from 'mime';

export function contentTypeOf(name: string): string {
  const dot = name.lastIndexOf('.');
  return (dot > 0 && mime.getType(name.slice(dot + 1))) || 'application/octet-stream';
}
