import {
  type ASTNode,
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
import { checkDocumentLimits } from './document-limits.js'
import { Operation } from './operation.js'
import { Refusal } from './refusal.js'

/** A parsed document takes about a hundred times the memory of its text. */
const KEPT_CHARACTERS = 400_000
const LONGEST_KEPT_DOCUMENT = 40_000
const ENTRY_OVERHEAD = 300
const MOST_ERRORS = 20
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

/** Parses and validates each document once. */
export class Documents {
  readonly #schema: GraphQLSchema
  readonly #limits: Limits
  readonly #kept = new LRUCache<string, { document: DocumentNode; operations: Map<string | undefined, Operation> }>({
    maxSize: KEPT_CHARACTERS,
    maxEntrySize: LONGEST_KEPT_DOCUMENT,
    sizeCalculation: (_entry, query) => query.length + ENTRY_OVERHEAD,
  })

  constructor(schema: GraphQLSchema, limits: Limits) {
    this.#schema = schema
    this.#limits = limits
  }

  /** Throws a Refusal. Its messages suggest names only to a caller who may see the schema. */
  operation(query: string, name: string | undefined, suggestNames: boolean): Operation {
    let entry = this.#kept.get(query)
    if (!entry) {
      entry = { document: this.#read(query, suggestNames), operations: new Map() }
      this.#kept.set(query, entry)
    }
    let operation = entry.operations.get(name)
    if (!operation) {
      operation = this.#choose(entry.document, name)
      entry.operations.set(name, operation)
    }
    return operation
  }

  #choose(document: DocumentNode, name: string | undefined): Operation {
    const node = getOperationAST(document, name)
    if (node && this.#schema.getRootType(node.operation) && node.operation !== 'subscription') {
      return new Operation(this.#schema, document, node)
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

  #read(query: string, suggestNames: boolean): DocumentNode {
    const limits = this.#limits
    try {
      const document = parse(query, { maxTokens: limits.tokens })
      checkDocumentLimits(document, limits)
      const errors = this.#faults(document)
      if (errors.length === 0) return document
      if (!suggestNames) for (const error of errors) error.message = error.message.replace(/ Did you mean .*\?$/s, '')
      throw new Refusal(errors, { code: 'GRAPHQL_VALIDATION_FAILED' })
    } catch (error) {
      if (error instanceof RangeError)
        throw new Refusal([limitExceeded(limits, 'depth', 'The document nests too deeply')])
      if (!(error instanceof GraphQLError)) throw error
      if (!/ tokens\. Parsing aborted/.test(error.message)) throw new Refusal([error], { code: 'GRAPHQL_PARSE_FAILED' })
      throw new Refusal([limitExceeded(limits, 'tokens', 'The document is too long. Send large inputs as variables')])
    }
  }

  #faults(document: DocumentNode): readonly GraphQLError[] {
    const options = { maxErrors: MOST_ERRORS }
    const structural = validate(this.#schema, document, STRUCTURE_RULES, options)
    if (structural.length > 0) return structural
    const ofValues = validate(this.#schema, document, [ValuesOfCorrectTypeRule], options)
    return ofValues.length > 0 ? withFields(document, ofValues) : ofValues
  }
}
