const NUMBER = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i
export const LONGEST_TEXT = 400

/** Plain digits with no exponent and no needless zeros, or undefined if the text is not a number. */
export function normalDecimal(text: string): string | undefined {
  const match = text.length <= LONGEST_TEXT ? NUMBER.exec(text) : null
  if (!match) return undefined
  const [, sign, whole = '', fraction = '', exponent = '0'] = match
  if (whole === '' && fraction === '') return undefined
  const point = whole.length + Number(exponent)
  const digits = '0'.repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, '0')
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, '') || '0'
  const after = digits.slice(Math.max(0, point)).replace(/0+$/, '')
  const magnitude = after ? `${before}.${after}` : before
  return sign === '-' && magnitude !== '0' ? `-${magnitude}` : magnitude
}

export function digitsOf(decimal: string): { whole: number; fraction: number; significant: number } {
  const [before = '', after = ''] = decimal.replace('-', '').split('.')
  const significant = (before + after).replace(/^0+/, '').replace(/0+$/, '').length
  return { whole: before === '0' ? 0 : before.length, fraction: after.length, significant }
}

/** The value in units of 10^-scale. It must have no more decimals than that. */
export function toUnits(decimal: string, scale: number): bigint {
  const [before = '', after = ''] = decimal.split('.')
  return BigInt(before + after.padEnd(scale, '0'))
}

export function fromUnits(units: bigint, scale: number): string {
  const digits = (units < 0n ? -units : units).toString().padStart(scale + 1, '0')
  const magnitude = scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`
  return units < 0n ? `-${magnitude}` : magnitude
}

export function atScale(decimal: string, scale: number): string {
  return fromUnits(toUnits(decimal, scale), scale)
}

function commonScale(one: string, other: string): number {
  return Math.max(digitsOf(one).fraction, digitsOf(other).fraction)
}

export function addDecimals(one: string, other: string): string {
  const scale = commonScale(one, other)
  return fromUnits(toUnits(one, scale) + toUnits(other, scale), scale)
}

export function isBelow(one: string, other: string): boolean {
  const scale = commonScale(one, other)
  return toUnits(one, scale) < toUnits(other, scale)
}

/** Rounds half away from zero. */
export function divideDecimal(decimal: string, divisor: bigint, scale: number): string {
  const units = toUnits(decimal, scale)
  const half = units < 0n ? -divisor : divisor
  return fromUnits((units * 2n + half) / (divisor * 2n), scale)
}

/** The shortest decimal that names this 32-bit float: 0.15, where its double is 0.15000000596046448. */
export function shortestReal(real: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const candidate = Number(real.toPrecision(digits))
    if (Math.fround(candidate) === real) return candidate
  }
  return real
}
