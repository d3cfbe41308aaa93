import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { createGunzip, createGzip, gunzipSync } from 'node:zlib'
import {
  type ExecutionResult,
  type FieldNode,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  getArgumentValues,
  getNamedType,
  introspectionTypes,
  isLeafType,
  isObjectType,
  SchemaMetaFieldDef,
} from 'graphql'
import type { Plugin } from 'graphql-yoga'
import { LRUCache } from 'lru-cache'
import { Mutex } from '../../db/index.js'
import { LookAhead } from '../../resolvers/selection.js'
import { digest } from '../request/digest.js'
import { type Operation, operationOf, type Variables } from '../request/operation.js'
import { acceptsGzip } from '../request/refusal.js'
import { requestOf } from '../request/state.js'

const KEPT_BYTES = 32 * 1024 * 1024
const PIECE_CHARACTERS = 32 * 1024
/** Below the root, the schema and a type, no one value is large. */
const LEVELS_IN_PIECES = 3
const FIELDS = introspectionTypes.flatMap((type) => (isObjectType(type) ? Object.values(type.getFields()) : []))
const RESOLVERS = FIELDS.map(({ resolve }) => resolve)

/** One selected field: its key as JSON, its value, and what is selected under that. */
interface Step {
  prefix: string
  read(parent: unknown): unknown
  under: Step[] | undefined
}

function stepsOf(
  ahead: LookAhead,
  type: GraphQLObjectType,
  nodes: Parameters<LookAhead['under']>[0],
  info: GraphQLResolveInfo,
): Step[] {
  return [...ahead.under(nodes, type.name)].map(([key, selected], index): Step => {
    const node = selected[0] as FieldNode
    const prefix = `${index > 0 ? ',' : ''}${JSON.stringify(key)}:`
    if (node.name.value === '__typename') return { prefix, read: () => type.name, under: undefined }
    const field = type.getFields()[node.name.value] ?? SchemaMetaFieldDef
    const args = getArgumentValues(field, node, info.variableValues)
    const named = getNamedType(field.type)
    const read = (parent: unknown): unknown => field.resolve?.(parent, args, undefined, info)
    if (isLeafType(named)) return { prefix, read, under: undefined }
    const under = stepsOf(ahead, named as GraphQLObjectType, selected, info)
    return { prefix, under, read: field.name === 'types' ? () => typesByName(info.schema) : read }
  })
}

const sortedTypes = new WeakMap<GraphQLSchema, GraphQLNamedType[]>()

/** GraphiQL lists the types in the answer's order. */
function typesByName(schema: GraphQLSchema): GraphQLNamedType[] {
  const types =
    sortedTypes.get(schema) ?? Object.values(schema.getTypeMap()).sort((one, other) => (one.name < other.name ? -1 : 1))
  sortedTypes.set(schema, types)
  return types
}

/** Introspection's enums have their names for values, so no leaf needs serializing. */
function whole(value: unknown, steps: Step[] | undefined): string {
  if (value === null || value === undefined || !steps) return JSON.stringify(value ?? null)
  if (Array.isArray(value)) return `[${value.map((item) => whole(item, steps)).join()}]`
  let text = '{'
  for (const { prefix, read, under } of steps) text += prefix + whole(read(value), under)
  return `${text}}`
}

function* inPieces(value: unknown, steps: Step[] | undefined, levels: number): Generator<string> {
  if (value === null || value === undefined || !steps || (levels === 0 && !Array.isArray(value)))
    return yield whole(value, steps)
  const isList = Array.isArray(value)
  yield isList ? '[' : '{'
  for (const [index, item] of isList ? value.entries() : []) {
    if (index > 0) yield ','
    yield* inPieces(item, steps, levels)
  }
  for (const { prefix, read, under } of isList ? [] : steps) {
    yield prefix
    yield* inPieces(read(value), under, levels - 1)
  }
  yield isList ? ']' : '}'
}

async function* responseTo({ schema, fragments, node }: Operation, variableValues: Variables): AsyncGenerator<string> {
  const info = { schema, fragments, variableValues } as GraphQLResolveInfo
  const steps = stepsOf(new LookAhead(info), schema.getQueryType() as GraphQLObjectType, [node], info)
  let text = '{"data":'
  await nextTurn()
  for (const piece of inPieces({}, steps, LEVELS_IN_PIECES)) {
    text += piece
    if (text.length < PIECE_CHARACTERS) continue
    yield text
    text = ''
    await nextTurn()
  }
  yield `${text}}`
}

/**
 * Answers a query for the schema a piece at a time, and keeps the answer compressed. With thousands of tables it is
 * tens of megabytes, and graphql would build all of it in one turn of the event loop.
 */
export function useCheapIntrospection(): Plugin {
  const kept = new LRUCache<string, Buffer>({ maxSize: KEPT_BYTES, sizeCalculation: ({ length }) => length + 500 })
  const oneAtATime = new Mutex()
  const untouched = new WeakMap<object, Buffer>()

  async function answer(key: string, operation: Operation, values: Variables): Promise<ExecutionResult> {
    let zipped = kept.get(key)
    if (!zipped) {
      await oneAtATime.acquire()
      try {
        zipped = kept.get(key) ?? (await buffer(Readable.from(responseTo(operation, values)).compose(createGzip())))
        kept.set(key, zipped)
      } finally {
        oneAtATime.release()
      }
    }
    // Parsed only if a plugin or a program looks into it, and then it is theirs to change.
    const data = {}
    let parsed: Record<string, unknown> | undefined
    const own = (): Record<string, unknown> => {
      parsed ??= JSON.parse(gunzipSync(untouched.get(data) as Buffer).toString()).data
      untouched.delete(data)
      return parsed as Record<string, unknown>
    }
    for (const { key: name } of operation.rootFields(values))
      Object.defineProperty(data, name, {
        enumerable: true,
        get: () => own()[name],
        set: (value) => Reflect.set(own(), name, value),
      })
    untouched.set(data, zipped)
    return { data }
  }

  return {
    onSchemaChange({ schema }) {
      kept.clear()
      // Now, since sorting cannot be done in pieces.
      typesByName(schema)
    },
    onExecute({ args, context, setExecuteFn }) {
      const operation = operationOf(args)
      if (!operation?.introspects || operation.isMutation || operation.node.directives?.length) return
      const { values = {} } = operation.coerce(args.variableValues)
      const onlySchema = operation.rootFields(values).every(({ name }) => name === '__schema' || name === '__typename')
      // A plugin that wraps graphql's own resolvers may show each caller another schema.
      if (!onlySchema || FIELDS.some(({ resolve }, index) => resolve !== RESOLVERS[index])) return
      setExecuteFn(() => answer(digest(context.params.query, args.operationName, values), operation, values))
    },
    onResultProcess({ result, resultProcessor, setResultProcessor, serverContext }) {
      const { data, errors, extensions } = result as ExecutionResult
      const zipped = data && !errors && !extensions && untouched.get(data)
      if (!zipped || !resultProcessor) return
      const { headers } = requestOf(serverContext)
      if (headers.accept?.includes('text/event-stream') && !headers.accept.includes('json')) return
      const type = headers.accept?.startsWith('application/graphql-response+json') ? 'graphql-response+json' : 'json'
      const own = { 'content-type': `application/${type}; charset=utf-8`, vary: 'Accept-Encoding' }
      setResultProcessor(
        (_result, { Response }) =>
          acceptsGzip(headers)
            ? new Response(zipped as BodyInit, { headers: { ...own, 'content-encoding': 'gzip' } })
            : new Response(createGunzip().end(zipped) as unknown as BodyInit, { headers: own }),
        `application/${type}`,
      )
    },
  }
}
