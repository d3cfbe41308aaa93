import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser'
import { fileError, lineAt } from './text-file.js'

const BACKSLASH = 'a backslash starts no valid escape. Write a literal one as \\\\.'
const PROBLEMS: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidSymbol: 'this is not JSON. Put keys and text in straight double quotes, and start comments with //.',
  PropertyNameExpected: 'expected a key in double quotes.',
  ValueExpected: 'expected a value.',
  ColonExpected: 'expected a colon after the key.',
  CommaExpected: 'expected a comma. Inside text, write a quotation mark as \\".',
  CloseBraceExpected: 'a closing } is missing.',
  CloseBracketExpected: 'a closing ] is missing.',
  EndOfFileExpected: 'there is more after the closing brace. Remove it, or check the braces above.',
  UnexpectedEndOfComment: 'a comment is never closed. Add */.',
  UnexpectedEndOfString: 'text is not closed on its line. Add the closing quotation mark.',
  InvalidEscapeCharacter: BACKSLASH,
  InvalidUnicode: BACKSLASH,
  InvalidCharacter: 'text holds a tab or another control character. Remove it, or write its escape.',
}

/** Parses JSON with comments and trailing commas. A repeated key is an error: the last would win unnoticed. */
export function parseJsonConfig(file: string, text: string): unknown {
  const errors: ParseError[] = []
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true })
  const [first] = errors
  if (first !== undefined) {
    const key = keysBefore(root, first.offset).join('.')
    const problem = PROBLEMS[printParseErrorCode(first.error)] ?? 'this is not valid JSON.'
    throw fileError(file, lineAt(text, first.offset), key === '' ? problem : `near ${key}, ${problem}`)
  }
  if (root === undefined) throw fileError(file, undefined, 'the file is empty. Write {} for the defaults.')

  function toValue(node: Node, path: string[]): unknown {
    const children = node.children ?? []
    if (node.type === 'array') return children.map((child, index) => toValue(child, [...path, String(index)]))
    if (node.type !== 'object') return node.value
    const entries = new Map<string, unknown>()
    for (const property of children) {
      const [keyNode, valueNode] = property.children as [Node, Node]
      const keyPath = [...path, keyNode.value]
      if (entries.has(keyNode.value)) {
        throw fileError(file, lineAt(text, keyNode.offset), `the key ${keyPath.join('.')} is given twice. Keep one.`)
      }
      entries.set(keyNode.value, toValue(valueNode, keyPath))
    }
    return Object.fromEntries(entries)
  }
  return toValue(root, [])
}

/** Only keys whose colon precedes the error count: past it, the parser may take a piece of a value for a key. */
function keysBefore(node: Node | undefined, offset: number): string[] {
  if (node?.type !== 'object') return []
  const property = node.children?.findLast(({ colonOffset = -1 }) => colonOffset >= 0 && colonOffset < offset)
  const [key, value] = property?.children ?? []
  return key === undefined ? [] : [key.value, ...keysBefore(value, offset)]
}
