export interface Token {
  kind: 'word' | 'variable' | 'symbol'
  /** Words are in lower case; a variable is its name without the `@`. */
  text: string
  start: number
  end: number
}

const NAME = String.raw`[\p{L}\p{N}_#$@]`
const NEXT_TOKEN = new RegExp(
  String.raw`--[^\n]*|/\*|['"\`\[]|[?;]|@@${NAME}*|@${NAME}+|[\p{L}_#]${NAME}*`.replace('\\`', '`'),
  'gu',
)

function endOfQuoted(text: string, from: number, closer: string): number {
  let at = text.indexOf(closer, from)
  while (at !== -1 && text[at + 1] === closer) at = text.indexOf(closer, at + 2)
  return at === -1 ? text.length : at + 1
}

/** T-SQL's block comments nest. */
function endOfComment(text: string, from: number): number {
  const marks = /\/\*|\*\//g
  marks.lastIndex = from
  let depth = 1
  for (let mark = marks.exec(text); mark; mark = marks.exec(text)) {
    depth += mark[0] === '/*' ? 1 : -1
    if (depth === 0) return marks.lastIndex
  }
  // SQLite's do not: there the first closing mark ended it.
  const firstClose = text.indexOf('*/', from)
  return firstClose === -1 ? text.length : firstClose + 2
}

/** The words, variables, `?` and `;` of a statement, passing over strings, quoted names and comments. */
export function tokenize(text: string): Token[] {
  const tokens: Token[] = []
  NEXT_TOKEN.lastIndex = 0
  for (let match = NEXT_TOKEN.exec(text); match; match = NEXT_TOKEN.exec(text)) {
    const [found] = match
    const span = { start: match.index, end: NEXT_TOKEN.lastIndex }
    if (found === '/*') NEXT_TOKEN.lastIndex = endOfComment(text, span.end)
    else if ('\'"`['.includes(found)) NEXT_TOKEN.lastIndex = endOfQuoted(text, span.end, found === '[' ? ']' : found)
    else if (found === '?' || found === ';') tokens.push({ kind: 'symbol', text: found, ...span })
    else if (found.startsWith('--') || found.startsWith('@@')) continue
    else if (found.startsWith('@')) tokens.push({ kind: 'variable', text: found.slice(1), ...span })
    else tokens.push({ kind: 'word', text: found.toLowerCase(), ...span })
  }
  return tokens
}

export function wordsOf(tokens: readonly Token[]): string[] {
  return tokens.filter((token) => token.kind === 'word').map((token) => token.text)
}

const MAY_CHANGE_SOMETHING = new Set(
  `insert update delete merge into exec execute create alter drop truncate grant revoke deny begin commit rollback
   save set value openquery openrowset dbcc kill backup restore enable disable writetext updatetext send receive
   pragma vacuum attach detach reindex analyze`.split(/\s+/),
)

/** Errs towards false: a statement taken for a read may be sent twice. */
export function onlyReads(tokens: readonly Token[]): boolean {
  const words = wordsOf(tokens)
  if (words[0] !== 'select' && words[0] !== 'with') return false
  // "value" is a common column name, and changes something only in NEXT VALUE FOR.
  return !words.some((word, at) => MAY_CHANGE_SOMETHING.has(word) && (word !== 'value' || words[at - 1] === 'next'))
}
