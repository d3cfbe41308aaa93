import { join } from 'node:path'
import { fileError, fileExists, readTextFile } from './text-file.js'

const ASSIGNMENT = /^\s*(?:export\s+)?([A-Za-z_][\w.:-]*)\s*=(.*)$/s
const QUOTES = ['"', "'", '`']
const SECRET_NAME = /pass|pw|secret|token|key|credential/i
const SECRET_IN_VALUE = /(password|pwd|secret|token)\s*=|:\/\/.*@/i

type Refuse = (problem: string) => never

/** Adds the variables of `directory`'s `.env`, if it has one, to `env`. A variable that is already set wins. */
export function loadEnvFile(directory: string, env: NodeJS.ProcessEnv): void {
  const file = join(directory, '.env')
  if (!fileExists(file)) return
  for (const [name, value] of parseEnv(file, readTextFile(file))) env[name] ??= value
}

/**
 * Values are literal: no escapes and no `$` expansion. Node's own parser cuts a password at its `#`, turns
 * the `\n` of "host\node1" into a line break, and skips a line that it cannot read.
 */
function parseEnv(file: string, text: string): Map<string, string> {
  const variables = new Map<string, string>()
  const lines = text.split('\n').entries()
  for (const [index, line] of lines) {
    if (/^\s*(#|$)/.test(line)) continue
    const [, name, rest = ''] = ASSIGNMENT.exec(line) ?? []
    if (name === undefined) throw fileError(file, index + 1, 'expected NAME=value. Start a comment with #.')
    const refuse: Refuse = (problem) => {
      throw fileError(file, index + 1, `the value of ${name} ${problem}`)
    }
    const quote = QUOTES.find((mark) => rest.trimStart().startsWith(mark))
    if (quote === undefined) {
      variables.set(name, readBare(name, rest, refuse))
      continue
    }
    let body = rest.trimStart().slice(1)
    while (!body.includes(quote)) {
      const next = lines.next()
      if (next.done) refuse(`opens with ${quote} and never closes. Add the closing mark.`)
      body += `\n${next.value[1]}`
    }
    variables.set(name, readQuoted(body, quote, refuse))
  }
  return variables
}

function readBare(name: string, text: string, refuse: Refuse): string {
  if (/^\s*[“”„‘’]/.test(text)) refuse('starts with a curly quotation mark. Use a straight one.')
  const comment = text.search(/\s#/)
  if (comment === -1) return text.trim()
  if (SECRET_NAME.test(name) || SECRET_IN_VALUE.test(text)) {
    refuse(
      'has a # that may be a comment or part of a secret. Put the value in quotation marks, and a comment after them.',
    )
  }
  return text.slice(0, comment).trim()
}

function readQuoted(body: string, quote: string, refuse: Refuse): string {
  const end = body.indexOf(quote)
  const after = body.slice(end + 1).trimEnd()
  // In "abc" #def" the last mark may be the real end of the value.
  const isComment = /^\s+#/.test(after) && !(after.endsWith(quote) && after.split(quote).length === 2)
  if (after !== '' && !isComment) {
    refuse(`goes on after its closing ${quote}. Wrap it in a mark that it does not contain: ${QUOTES.join(' or ')}.`)
  }
  return body.slice(0, end)
}
