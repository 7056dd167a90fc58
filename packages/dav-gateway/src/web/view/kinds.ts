import type { Item } from './model.js';

const EXTENSIONS = {
  image: 'apng avif bmp gif ico jpeg jpg png svg webp',
  video: 'm4v mkv mov mp4 ogv webm',
  audio: 'aac flac m4a mp3 oga ogg opus wav weba',
  pdf: 'pdf',
  text: 'adoc cfg conf csv ics ini log markdown md nfo rst srt tex tsv txt vcf vtt',
  code:
    'bat c cc cmd cpp cs css diff go h hpp htm html java js json jsx kt lua mjs patch php pl ps1 py r rb reg rs sh ' +
    'sql swift toml ts tsx vbs xhtml xml yaml yml',
  document: 'doc docm docx epub odt pages rtf',
  sheet: 'numbers ods xls xlsb xlsm xlsx',
  slides: 'odp pps ppsx ppt pptx',
  archive: '7z bz2 cab deb dmg gz iso rar rpm tar tgz xz zip zst',
};

export type Kind = keyof typeof EXTENSIONS | 'folder' | 'file';

const KINDS = new Map(
  Object.entries(EXTENSIONS).flatMap(([kind, list]) => list.split(' ').map((extension) => [extension, kind as Kind])),
);

const TEXT_NAMES = /^(\.[\w-]+|changelog|copying|dockerfile|licen[cs]e|makefile|readme|todo)$/i;

export function kindOf({ name, isFolder }: Pick<Item, 'name' | 'isFolder'>): Kind {
  if (isFolder) return 'folder';
  const extension = /\.([^.]+)$/.exec(name)?.[1]?.toLowerCase() ?? '';
  return KINDS.get(extension) ?? (TEXT_NAMES.test(name) ? 'text' : 'file');
}
