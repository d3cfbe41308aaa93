import fc from 'fast-check'

export type Sample = string | number | boolean

/** A column type, with values spelled as the API gives them back. */
export interface TypeCase {
  type: string
  /** A provider that lacks the type, or keeps less of it. */
  not?: 'sqlite' | 'sqlServer'
  values: fc.Arbitrary<Sample>
  edges: Sample[]
  /** `filter` where it can be compared but is no key, `nothing` where it cannot be compared. */
  finds?: 'filter' | 'nothing'
  /** Values that it could hold only by rounding or cutting, or not at all. */
  misfits: Sample[]
}

const pad = (number: number, width = 2) => String(number).padStart(width, '0')

function scaled(units: bigint, scale: number): string {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0')
  return (units < 0n ? '-' : '') + (scale ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits)
}

function exactNumber(type: string, scale: number, max: bigint, min = -max): TypeCase {
  return {
    type,
    values: fc.bigInt({ min, max }).map((units) => scaled(units, scale)),
    edges: [min, max, 0n, 1n, -1n].map((units) => scaled(units, scale)),
    misfits: [scaled(max + 1n, scale), scaled(min - 1n, scale), scaled(1n, scale + 1), '1e999', '1e-999', 'NaN', ''],
  }
}

const decimal = (precision: number, scale: number) =>
  exactNumber(`DECIMAL(${precision},${scale})`, scale, 10n ** BigInt(precision) - 1n)

function integer(type: string, min: number, max: number): TypeCase {
  return { type, values: fc.integer({ min, max }), edges: [min, max, 0], misfits: [min - 1, max + 1, 0.5, '1'] }
}

const day = (first = '0001-01-01', last = '9999-12-31') =>
  fc
    .date({ min: new Date(`${first}T00:00Z`), max: new Date(`${last}T00:00Z`), noInvalidDate: true })
    .map((date) => date.toISOString().slice(0, 10))
const minute = fc.nat(1439).map((minutes) => `${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}`)
const fraction = (digits: number) => fc.nat(10 ** digits - 1).map((units) => pad(units, digits))
const time = (digits: fc.Arbitrary<string>) =>
  fc
    .tuple(minute, fc.nat(59), digits)
    .map(([at, second, part]) => `${at}:${pad(second)}${`.${part}`.replace(/\.?0*$/, '')}`)
const offset = fc
  .integer({ min: -840, max: 840 })
  .map(
    (minutes) => `${minutes < 0 ? '-' : '+'}${pad(Math.floor(Math.abs(minutes) / 60))}:${pad(Math.abs(minutes) % 60)}`,
  )
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((all) => all.join(''))
const T = fc.constant('T')
const tick = joined(fraction(2), fc.constantFrom('0', '3', '7'))

const AWKWARD = ['"', '\\', "'", '~', '~22', '\n', '\t', '%', '[', 'é', '€', '@p0', '--']
const ascii = fc.string({ unit: 'grapheme-ascii', maxLength: 1 })
const anyCharacter = fc.string({ unit: 'binary', maxLength: 1 }).filter((text) => text !== '\0')
const text = (character: fc.Arbitrary<string>, maxLength: number) =>
  fc.string({ unit: fc.oneof(character, fc.constantFrom(...AWKWARD)), maxLength })
const bytes = (maxLength: number, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array).toString('base64'))
const filled = (length: number) => Buffer.alloc(length, 'x\0\xff', 'latin1').toString('base64')
const LONG = '𝄞"\\é\n'.repeat(3000)

/** The hour that Newfoundland, the zone of these tests, skips in spring and the one that it has twice in autumn. */
const CLOCK_CHANGES = ['2024-03-10T02:30:00', '2024-11-03T01:30:00']

export const TYPE_CASES: TypeCase[] = [
  { type: 'BIT', values: fc.boolean(), edges: [true, false], misfits: [2, 'true'] },
  integer('TINYINT', 0, 255),
  integer('SMALLINT', -32768, 32767),
  integer('INT', -(2 ** 31), 2 ** 31 - 1),
  exactNumber('BIGINT', 0, 2n ** 63n - 1n, -(2n ** 63n)),
  decimal(5, 2),
  decimal(15, 7),
  decimal(18, 0),
  ...[decimal(38, 0), decimal(38, 18), decimal(38, 38)].map((each) => ({ ...each, not: 'sqlite' as const })),
  { ...exactNumber('MONEY', 4, 2n ** 63n - 1n, -(2n ** 63n)), not: 'sqlite' },
  { ...exactNumber('SMALLMONEY', 4, 2n ** 31n - 1n, -(2n ** 31n)), not: 'sqlite' },
  {
    type: 'FLOAT',
    values: fc.double({ noNaN: true, noDefaultInfinity: true }).filter((number) => Math.abs(number) > 1e-307),
    edges: [0, 0.1, 0.1 + 0.2, Number.MAX_VALUE, -Number.MAX_VALUE, 2.2250738585072014e-308, 2 ** 60 + 2 ** 9, 1e21],
    misfits: ['1'],
  },
  {
    type: 'REAL',
    not: 'sqlite',
    values: fc
      .tuple(fc.integer({ min: -999_999, max: 999_999 }), fc.integer({ min: -30, max: 30 }))
      .map(([digits, exponent]) => Number(`${digits}e${exponent}`)),
    edges: [0, 0.15, 16_777_216, 3.4028235e38, -3.4028235e38, 1.1754944e-38],
    misfits: [16_777_217, 0.123456789, 3.5e38, 1e-40],
  },
  {
    type: 'DATE',
    values: day(),
    edges: ['0001-01-01', '9999-12-31', '1582-10-10', '2024-02-29', '1969-12-31'],
    misfits: ['2023-02-29', '0000-01-01', '2024-13-01', '2024-04-31', '2024-01-01T10:00:00', '24-1-1', 20240101],
  },
  {
    type: 'TIME(6)',
    values: time(fraction(6)),
    edges: ['00:00:00', '23:59:59.999999', '00:00:00.000001'],
    misfits: ['24:00:00', '12:60:00', '23:59:60', '10:00:00.0000001', '10:00:00Z'],
  },
  {
    type: 'DATETIME2(6)',
    values: joined(day(), T, time(fraction(6))),
    edges: ['0001-01-01T00:00:00', '9999-12-31T23:59:59.999999', '1899-12-31T23:59:59.5', ...CLOCK_CHANGES],
    misfits: ['2023-02-29T00:00:00', '2024-01-01T00:00:00Z', '2024-01-01T00:00:00.0000001'],
  },
  {
    type: 'DATETIME2(0)',
    values: joined(day(), T, time(fraction(0))),
    edges: ['9999-12-31T23:59:59'],
    misfits: ['2024-01-01T00:00:00.5'],
  },
  {
    type: 'DATETIME',
    not: 'sqlite',
    values: joined(day('1753-01-01'), T, time(tick)),
    edges: ['1753-01-01T00:00:00', '9999-12-31T23:59:59.997', '1899-12-31T23:59:59.003', ...CLOCK_CHANGES],
    misfits: ['1752-12-31T23:59:59', '2024-01-01T00:00:00.001', '2024-01-01T00:00:00.0031', '9999-12-31T23:59:59.999'],
  },
  {
    type: 'SMALLDATETIME',
    not: 'sqlite',
    values: joined(day('1900-01-01', '2079-06-06'), T, minute, fc.constant(':00')),
    edges: ['1900-01-01T00:00:00', '2079-06-06T23:59:00'],
    misfits: ['1899-12-31T23:59:00', '2079-06-07T00:00:00', '2024-01-01T00:00:30'],
  },
  {
    type: 'DATETIMEOFFSET(6)',
    values: joined(day('0001-01-02', '9999-12-30'), T, time(fraction(6)), offset),
    edges: ['0001-01-01T00:00:00+00:00', '9999-12-31T23:59:59.999999+14:00', '2024-03-10T02:30:00-00:30'],
    misfits: ['2024-01-01T00:00:00', '2024-01-01T00:00:00+14:01', '0001-01-01T00:00:00+00:01', '2023-02-29T00:00:00Z'],
  },
  {
    type: 'UNIQUEIDENTIFIER',
    values: fc.uuid(),
    edges: ['00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-ffff-ffff-ffffffffffff'],
    misfits: ['6f9619ff8b86d011b42d00c04fc964ff', '6f9619ff-8b86-d011-b42d-00c04fc964ff0'],
  },
  {
    type: 'NVARCHAR(40)',
    values: text(anyCharacter, 12),
    edges: ['', ' a ', '𝄞'.repeat(20), '007', 'null', '\ufeffx', '\\u0041'],
    misfits: ['x'.repeat(41), `${'x'.repeat(40)} `, '𝄞'.repeat(21), 'half \ud834', 7],
  },
  { type: 'VARCHAR(40)', values: text(ascii, 12), edges: ['', 'é'.repeat(40), '1e3'], misfits: ['x'.repeat(41)] },
  {
    type: 'CHAR(4)',
    not: 'sqlite',
    values: fc.string({ unit: 'grapheme-ascii', minLength: 4, maxLength: 4 }),
    edges: ['a   ', 'éé€"'],
    misfits: ['abcde', '中'],
  },
  ...(
    [
      ['NVARCHAR(MAX)', 'sqlite'],
      ['NTEXT', 'sqlite'],
      ['TEXT', 'sqlServer'],
    ] as const
  ).map(([type, not]): TypeCase => {
    return {
      type,
      not,
      values: text(anyCharacter, 30),
      edges: ['', LONG, '"'.repeat(1500), `${'x'.repeat(4000)}  `],
      finds: 'filter',
      misfits: ['\udc00'],
    }
  }),
  { type: 'TEXT', not: 'sqlite', values: text(ascii, 30), edges: ['é'.repeat(9000)], finds: 'filter', misfits: ['中'] },
  { type: 'VARBINARY(16)', values: bytes(16), edges: ['', 'AA==', filled(16)], misfits: [filled(17), 'A', 'a b', 7] },
  { type: 'BINARY(4)', values: bytes(4, 4), edges: ['AAAAAA=='], misfits: [filled(5)] },
  {
    type: 'VARBINARY(MAX)',
    not: 'sqlite',
    values: bytes(40),
    edges: ['', filled(70_000)],
    finds: 'filter',
    misfits: ['!'],
  },
  { type: 'IMAGE', values: bytes(40), edges: ['', filled(9000)], finds: 'nothing', misfits: ['AA=A'] },
  {
    type: 'XML',
    not: 'sqlite',
    values: fc.stringMatching(/^[a-zé]{1,9}$/).map((word) => `<a b="${word}"> <c>${word} &amp; \\</c>\n</a>`),
    edges: ['<a/>'],
    finds: 'nothing',
    misfits: ['half \ud834'],
  },
]
