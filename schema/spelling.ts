import { createHash } from 'node:crypto'
import pluralize from 'pluralize'

/** Letters that Unicode does not decompose into a base letter and an accent. */
const FOLDED: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  Æ: 'Ae',
  œ: 'oe',
  Œ: 'Oe',
  ø: 'o',
  Ø: 'O',
  đ: 'd',
  Đ: 'D',
  ð: 'd',
  Ð: 'D',
  ł: 'l',
  Ł: 'L',
  þ: 'th',
  Þ: 'Th',
  ı: 'i',
}
const WORD = /[A-Z]{2,}s(?![a-z])\d*|[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+|[\p{L}\p{N}]/gu
const SAME_IN_THE_SINGULAR = /^(data|metadata|criteria|sms|gps|dns|os)$/
/** Nouns found in databases that pluralize gets wrong, each with its plural. */
const PLURALS = new Map([
  ...'cache calorie cookie cpu niche schema sku specimen tranche'.split(' ').map((noun) => [noun, `${noun}s`] as const),
  ...'canvas lens virus'.split(' ').map((noun) => [noun, `${noun}es`] as const),
])
const SINGULARS = new Map([...PLURALS].flatMap(([one, many]) => [one, many].map((form) => [form, one])))

/** A database name as lower-case words. */
export interface Words {
  words: string[]
  /** False where GraphQL cannot spell the name, and a stand-in was made up. */
  spellable: boolean
}

export function shortHash(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 4)
}

function withoutAccents(name: string): string {
  if (/^[ -~]*$/.test(name)) return name
  return name
    .replace(/\p{Script=Latin}\p{M}*/gu, (letter) => letter.normalize('NFKD').replace(/\p{M}/gu, ''))
    .replace(/[^\0-\x7f]/gu, (letter) => FOLDED[letter] ?? letter)
}

export function wordsOf(name: string): Words {
  const found = withoutAccents(name).match(WORD) ?? []
  const isAscii = (word: string): boolean => /^\w+$/.test(word)
  const words = found.map((word) => (isAscii(word) ? word.toLowerCase() : `u${word.codePointAt(0)?.toString(16)}`))
  if (words.length === 0) return { words: [`x${shortHash(name)}`], spellable: false }
  return { words, spellable: found.every(isAscii) && !/^\d/.test(words[0] ?? '') }
}

function capitalized(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1)
}

function legal(name: string): string {
  return /^\d/.test(name) ? `_${name}` : name
}

export function pascalCase(words: readonly string[]): string {
  return legal(words.map(capitalized).join(''))
}

export function camelCase([first = '', ...rest]: readonly string[]): string {
  return legal(first + rest.map(capitalized).join(''))
}

/** Joins names that are already spelled: `create` and `orders` give `createOrders`. */
export function joined(first: string, ...rest: string[]): string {
  return first + rest.map(capitalized).join('')
}

/** A word with a digit, such as `2024` or a letter's code, is no English noun. */
function hasOneForm(word: string): boolean {
  return /\d/.test(word) || SAME_IN_THE_SINGULAR.test(word)
}

export function singular(words: readonly string[]): string[] {
  const last = words.at(-1) ?? ''
  const keeps = last.length < 3 || hasOneForm(last)
  return [...words.slice(0, -1), keeps ? last : (SINGULARS.get(last) ?? pluralize.singular(last))]
}

export function plural(words: readonly string[]): string[] {
  const last = words.at(-1) ?? ''
  const many = hasOneForm(last) ? last : (PLURALS.get(last) ?? pluralize.plural(last))
  return many === last ? [...words, 'list'] : [...words.slice(0, -1), many]
}
