import { tokenize, wordsOf } from '../sql/lexer.js'

/** What a statement may leave on its session: nothing, what a reset clears, or what only closing is sure to. */
export type Residue = 'none' | 'resettable' | 'lasting'

const PLAIN_STARTS = new Set(['select', 'with', 'insert', 'update', 'delete', 'merge', 'declare', 'if'])
const RESETTABLE = new Set(['exec', 'execute', 'cursor', 'open'])
/** Babelfish keeps the session context through a reset, and SQL Server refuses to reset an impersonating session. */
const LASTING = /sp_set_session_context|\bset\s+context_info\b|sp_setapprole|\bsetuser\b|\bexec(ute)?\s+as\b/i

/** Errs towards more. LASTING is sought in strings too, where dynamic SQL would hold it. */
export function residueOf(text: string): Residue {
  const words = wordsOf(tokenize(text))
  if (LASTING.test(text) || words.includes('use')) return 'lasting'
  const count = (wanted: string): number => words.filter((word) => word === wanted).length
  const plain =
    PLAIN_STARTS.has(words[0] ?? '') &&
    count('set') <= count('update') &&
    !words.some((word) => RESETTABLE.has(word) || word.startsWith('#'))
  return plain ? 'none' : 'resettable'
}
