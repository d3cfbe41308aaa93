import type { ColumnType, Value } from '../catalog/types.js'
import { atScale, digitsOf, isBelow, normalDecimal } from '../values/decimal.js'
import { declaredMisfit } from '../values/fit.js'
import { EXACT_DIGITS, Misfit, parseValue } from '../values/parse.js'
import { normalDateTime, normalDateTimeOffset, toUtc } from '../values/temporal.js'
import { UNTYPED } from './types.js'

export type Stored = string | number | bigint | Buffer

function isInt64(decimal: string): boolean {
  return !decimal.includes('.') && BigInt.asIntN(64, BigInt(decimal)) === BigInt(decimal)
}

const SMALL_INTEGER = /^-?\d{1,15}$/

export function storedNumber(decimal: string): number | bigint {
  if (SMALL_INTEGER.test(decimal)) return BigInt(decimal)
  const normal = normalDecimal(decimal)
  return normal !== undefined && isInt64(normal) ? BigInt(normal) : Number(decimal)
}

/** A number that no row can hold must equal none, and still sort on the right side of its nearest neighbour. */
export function comparableNumber(text: string): number | bigint {
  const stored = storedNumber(text)
  if (typeof stored === 'bigint') return stored
  if (!Number.isFinite(stored)) return Math.sign(stored) * Number.MAX_VALUE
  const [decimal = text, held = text] = [normalDecimal(text), decimalOf(stored)]
  const isRow = Number(held) === stored || Math.abs(stored) === 2 ** 63
  if (held === decimal || !isRow) return stored
  const step = Math.max(Math.abs(stored) * Number.EPSILON, Number.MIN_VALUE)
  const neighbour = Number.isInteger(stored) && Math.abs(stored) <= 2 ** 63 ? String(BigInt(stored)) : held
  return isBelow(decimal, neighbour) ? stored - step : stored + step
}

/** Dates take a space, as SQLite's own functions write them. */
export function toStored({ kind }: ColumnType, value: Value): Stored {
  if (typeof value === 'boolean') return BigInt(value)
  if (kind === 'int' || kind === 'bigint' || kind === 'decimal') return storedNumber(String(value))
  return kind === 'datetime' || kind === 'datetimeoffset' ? String(value).replace('T', ' ') : value
}

export function misfit(type: ColumnType, value: Value): Misfit | undefined {
  const declared = declaredMisfit(type, value)
  if (declared || typeof value !== 'string') return declared
  if (type.kind === 'decimal' && !isInt64(value) && decimalOf(Number(value)) !== normalDecimal(value)) {
    return new Misfit(`has more than the ${EXACT_DIGITS} digits that SQLite keeps of a decimal`)
  }
  const asNumber = type.native === UNTYPED && !/^(any)?$/.test(type.declaration) && normalDecimal(value.trim())
  if (!asNumber || String(storedNumber(asNumber)) === value) return undefined
  return new Misfit(`looks like a number, which SQLite would rewrite in a column declared as ${type.declaration}`)
}

/** A stored decimal is a double, whose digits past the fifteenth are noise. */
export function decimalOf(read: unknown): string | undefined {
  if (typeof read === 'number' && !Number.isSafeInteger(read)) return normalDecimal(read.toPrecision(EXACT_DIGITS))
  return Buffer.isBuffer(read) ? undefined : normalDecimal(String(read))
}

/** JavaScript programs store UTC with a Z, which means the same as SQLite's own zoneless UTC. */
function dateTimeOf(text: string): string | undefined {
  return normalDateTime(text.replace(/Z$/, ''))
}

/** Text that sorts in time order, however the moment was spelled. */
export function sortableMoment(text: string): string {
  const withOffset = normalDateTimeOffset(text)
  if (withOffset) return toUtc(withOffset)
  const time = parseValue('time', text)
  return dateTimeOf(text) ?? (typeof time === 'string' ? time : text)
}

function decode({ kind, native, scale }: ColumnType, read: unknown): Value | Misfit | undefined {
  switch (kind) {
    case 'text':
      if (native === UNTYPED && typeof read === 'number') return String(read)
      return typeof read === 'string' ? read : undefined
    case 'int':
      return typeof read === 'number' && read === (read | 0) ? read : undefined
    case 'decimal': {
      // The usual case, where the double is the nearest to a decimal of this scale and at most fifteen digits.
      if (typeof read === 'number' && scale !== undefined && scale <= EXACT_DIGITS) {
        const fixed = read.toFixed(scale)
        if (Math.abs(read) < 10 ** (EXACT_DIGITS - scale) && Number(fixed) === read) return fixed
      }
      const decimal = decimalOf(read)
      if (decimal === undefined || scale === undefined) return decimal
      return digitsOf(decimal).fraction <= scale ? atScale(decimal, scale) : undefined
    }
    case 'datetime':
      return typeof read === 'string' ? dateTimeOf(read) : undefined
    case 'datetimeoffset':
      // CURRENT_TIMESTAMP and SQLite's date functions write UTC without saying so.
      return typeof read === 'string' ? (normalDateTimeOffset(read) ?? normalDateTimeOffset(`${read}Z`)) : undefined
    case 'date':
      return typeof read === 'string' ? dateTimeOf(read)?.match(/^(.{10})T00:00:00$/)?.[1] : undefined
    case 'binary':
      return Buffer.isBuffer(read) ? read : undefined
    default:
      return parseValue(kind, read)
  }
}

export function decoder(type: ColumnType): (read: unknown) => Value | Misfit {
  const hint = type.kind === 'int' ? ' (a 32-bit Int; declare BIGINT for more)' : ''
  const contradiction = new Misfit(
    `holds a value that contradicts its declared type, ${type.declaration || 'none'}${hint}`,
  )
  return (read) => {
    const value = decode(type, read)
    return value === undefined || value instanceof Misfit ? contradiction : value
  }
}
