import type { ColumnType, Value } from '../catalog/types.js'
import { addDecimals, fromUnits, isBelow, normalDecimal } from './decimal.js'
import { outOfRange } from './fit.js'
import type { Misfit } from './parse.js'

/** How a stored value must compare with `value`. */
export interface Headroom {
  operator: '<=' | '>='
  value: Value
}

function rangeOf({ range, precision, scale = 0 }: ColumnType): readonly [string, string] | undefined {
  if (range || precision === undefined) return range
  const greatest = fromUnits(10n ** BigInt(precision) - 1n, scale)
  return [`-${greatest}`, greatest]
}

/** Which stored values leave room to add the amount. A Misfit if none does; undefined if the type has no bounds. */
export function headroom(type: ColumnType, amount: Value): Headroom | Misfit | undefined {
  const text = String(amount)
  const adds = !text.startsWith('-')
  const operator = adds ? '<=' : '>='
  const range = rangeOf(type)
  if (type.kind === 'float') {
    const greatest = Number(range?.[1] ?? Number.MAX_VALUE)
    const value = (adds ? greatest : -greatest) - Number(amount)
    // Too small an amount to move the greatest value cannot overflow.
    return Math.abs(value) === greatest ? undefined : { operator, value }
  }
  if (!range) return undefined
  const [least, greatest] = range
  const value = adds ? addDecimals(greatest, `-${text}`) : addDecimals(least, text.slice(1))
  if (isBelow(value, least) || isBelow(greatest, value)) return outOfRange(type)
  return { operator, value: type.kind === 'int' ? Number(value) : (normalDecimal(value) ?? value) }
}
