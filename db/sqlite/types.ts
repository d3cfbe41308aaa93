import type { ColumnType } from '../catalog/types.js'
import { BIGINT_RANGE, INT_RANGE } from '../values/parse.js'

/** The native name of a column that SQLite lets hold anything. It is served as text. */
export const UNTYPED = 'untyped'

type Particulars = Pick<ColumnType, 'kind'> & Partial<ColumnType>

/** SQLite keeps only a type's name, so the name is taken at its word. The first match wins. */
const BY_NAME: [RegExp, (size?: number, scale?: number) => Particulars][] = [
  [/^(bit|bool|boolean)$/, () => ({ kind: 'boolean' })],
  [/big ?int|^int8$/, () => ({ kind: 'bigint', range: BIGINT_RANGE })],
  [/^tinyint$/, () => ({ kind: 'int', range: ['0', '255'] })],
  [/^smallint$/, () => ({ kind: 'int', range: ['-32768', '32767'] })],
  [/int/, () => ({ kind: 'int', range: INT_RANGE })],
  [
    /^(decimal|numeric|number)$/,
    (precision, scale) => ({ kind: 'decimal', precision, scale: precision && (scale ?? 0) }),
  ],
  [/^money$/, () => ({ kind: 'decimal', precision: 19, scale: 4 })],
  [/^smallmoney$/, () => ({ kind: 'decimal', precision: 10, scale: 4 })],
  [/real|floa|doub/, () => ({ kind: 'float' })],
  [/^date$/, () => ({ kind: 'date' })],
  [/^time$/, (scale) => ({ kind: 'time', scale })],
  [/^(datetimeoffset|timestamptz)$/, (scale) => ({ kind: 'datetimeoffset', scale })],
  [/^((small)?datetime2?|timestamp)$/, (scale) => ({ kind: 'datetime', scale })],
  [/^(uuid|guid|uniqueidentifier)$/, () => ({ kind: 'uuid' })],
  [/char|clob|text/, (length) => ({ kind: 'text', length })],
  [/blob|binary|^image$/, (length) => ({ kind: 'binary', length })],
]

export function columnType(declared: string): ColumnType {
  const declaration = declared.toLowerCase()
  const [name = '', ...sizes] = declaration.split(/[(),]/).map((part) => part.trim())
  const [size, scale] = sizes.filter((part) => /^\d+$/.test(part)).map(Number)
  const particulars = BY_NAME.find(([pattern]) => pattern.test(name))?.[1](size, scale)
  return { native: name, declaration, comparable: true, ...(particulars ?? { kind: 'text', native: UNTYPED }) }
}
