import {
  type ASTNode,
  type DefinitionNode,
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  getOperationAST,
  isValueNode,
  Kind,
  parse,
  specifiedRules,
  ValuesOfCorrectTypeRule,
  validate,
  visit,
} from 'graphql'
import { LRUCache } from 'lru-cache'
import { type Limits, limitExceeded } from '../../resolvers/limits.js'
import { checkDocumentLimits, type Inputs } from './document-limits.js'
import { Operation } from './operation.js'
import { Refusal } from './refusal.js'
import type { Share } from './request.js'

/** A parsed document takes about a hundred times the memory of its text. */
const KEPT_CHARACTERS = 400_000
const LONGEST_KEPT_DOCUMENT = 40_000
const ENTRY_OVERHEAD = 300
const MOST_ERRORS = 20
const TOO_LONG = 'The document is too long. Send large inputs as variables'
/** What graphql says when its comparison of fields of the same name has taken too long. */
const GAVE_UP = 'Validation aborted.'
const STRUCTURE_RULES = specifiedRules.filter((rule) => rule !== ValuesOfCorrectTypeRule)

/** Says which argument or input field holds each bad literal. */
function withFields(document: DocumentNode, errors: readonly GraphQLError[]): GraphQLError[] {
  const fields = new Map<ASTNode | undefined, string>(errors.map(({ nodes }) => [nodes?.[0], '']))
  const path: string[] = []
  const naming = (node: ASTNode): boolean => node.kind === Kind.ARGUMENT || node.kind === Kind.OBJECT_FIELD
  visit(document, {
    enter: (node) => {
      if (naming(node) && 'name' in node) path.push(node.name?.value ?? '')
      if (fields.has(node)) fields.set(node, path.join('.'))
    },
    leave: (node) => void (naming(node) && path.pop()),
  })
  return errors.map(({ message, nodes }) => {
    const field = fields.get(nodes?.[0])
    if (!field || !nodes?.[0] || !isValueNode(nodes[0])) return new GraphQLError(message, { nodes })
    return new GraphQLError(`${field}: ${message}`, { nodes, extensions: { code: 'BAD_USER_INPUT', field } })
  })
}

/** The lexer takes memory for each line, comment and escape, and counts none of them as a token. */
function hasMoreBreaksThan(most: number, query: string): boolean {
  const breaks = /\r\n?|\n|\\./g
  for (let count = 0; breaks.test(query); count++) if (count >= most) return true
  return false
}

export interface Prepared {
  operation: Operation
  inputs: Inputs
}

interface Entry {
  document: DocumentNode
  inputs: Map<DefinitionNode, Inputs>
  prepared: Map<string | undefined, Prepared>
}

/** Parses and validates each document once. */
export class Documents {
  readonly #schema: GraphQLSchema
  readonly #limits: Limits
  readonly #kept = new LRUCache<string, Entry>({
    maxSize: KEPT_CHARACTERS,
    maxEntrySize: LONGEST_KEPT_DOCUMENT,
    sizeCalculation: (_entry, query) => query.length + ENTRY_OVERHEAD,
  })

  constructor(schema: GraphQLSchema, limits: Limits) {
    this.#schema = schema
    this.#limits = limits
  }

  /** Throws a Refusal. Its messages suggest names only to a caller who may see the schema. */
  prepare(query: string, name: string | undefined, suggestNames: boolean, share: Share): Prepared {
    let entry = this.#kept.get(query)
    if (!entry) {
      // Parsed, a character takes about the memory of a value.
      share.hold(query.length, 0)
      entry = this.#read(query, suggestNames)
      this.#kept.set(query, entry)
    }
    let prepared = entry.prepared.get(name)
    if (!prepared) {
      prepared = this.#choose(entry, name)
      entry.prepared.set(name, prepared)
    }
    return prepared
  }

  #choose({ document, inputs }: Entry, name: string | undefined): Prepared {
    const node = getOperationAST(document, name)
    if (node && this.#schema.getRootType(node.operation) && node.operation !== 'subscription') {
      return { operation: new Operation(this.#schema, document, node), inputs: inputs.get(node) as Inputs }
    }
    if (node?.operation === 'mutation') {
      throw new Refusal([new GraphQLError('This gateway is read-only.')], { code: 'FORBIDDEN' })
    }
    const unnamed = name
      ? `The document has no operation named "${name}".`
      : 'Say which operation to run: operationName.'
    throw new Refusal([new GraphQLError(node ? 'This gateway has no subscriptions.' : unnamed)], {
      code: 'BAD_REQUEST',
    })
  }

  #read(query: string, suggestNames: boolean): Entry {
    const limits = this.#limits
    // Each error would search a long document for its line, and a long name for similar ones.
    const isLong = query.length > LONGEST_KEPT_DOCUMENT
    if (isLong && hasMoreBreaksThan(limits.tokens, query)) throw limitExceeded(limits, 'tokens', TOO_LONG)
    try {
      const document = parse(query, { maxTokens: limits.tokens, noLocation: isLong })
      const inputs = checkDocumentLimits(document, limits)
      const errors = this.#faults(document, isLong || !suggestNames)
      if (errors.length === 0) return { document, inputs, prepared: new Map() }
      if (errors[0]?.message === GAVE_UP)
        throw limitExceeded(limits, 'fields', 'The document repeats the same fields too often to be checked')
      throw new Refusal(errors, { code: 'GRAPHQL_VALIDATION_FAILED' })
    } catch (error) {
      if (error instanceof RangeError) throw limitExceeded(limits, 'depth', 'The document nests too deeply')
      if (!(error instanceof GraphQLError)) throw error
      if (/ tokens\. Parsing aborted/.test(error.message)) throw limitExceeded(limits, 'tokens', TOO_LONG)
      throw new Refusal([error], { code: 'GRAPHQL_PARSE_FAILED' })
    }
  }

  #faults(document: DocumentNode, hideSuggestions: boolean): readonly GraphQLError[] {
    const options = { maxErrors: MOST_ERRORS, hideSuggestions }
    const structural = validate(this.#schema, document, STRUCTURE_RULES, options)
    if (structural.length > 0) return structural
    const ofValues = validate(this.#schema, document, [ValuesOfCorrectTypeRule], options)
    return ofValues.length > 0 ? withFields(document, ofValues) : ofValues
  }
}
