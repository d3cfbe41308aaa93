import { type DocumentNode, type FieldNode, Kind, type SelectionSetNode } from 'graphql'
import { ScopegateError } from '../../db/errors.js'
import { type Limits, limitExceeded } from '../../resolvers/limits.js'

interface Size {
  depth: number
  fields: number
  aliases: number
  /** Each of these repeats a part of the schema, and no resolver of ours is there to count it. */
  schemaCopies: number
}

const NOTHING: Size = { depth: 0, fields: 0, aliases: 0, schemaCopies: 0 }
const SCHEMA_LISTS = new Set(['__schema', 'types', 'fields', 'inputFields', 'args', 'type', 'ofType'])
const MOST_SCHEMA_COPIES = 4

export function isIntrospection({ name }: FieldNode): boolean {
  return name.value === '__schema' || name.value === '__type'
}

function beside(one: Size, other: Size): Size {
  return {
    depth: Math.max(one.depth, other.depth),
    fields: one.fields + other.fields,
    aliases: one.aliases + other.aliases,
    schemaCopies: one.schemaCopies + other.schemaCopies,
  }
}

function assertWithin(size: Size, limits: Limits): Size {
  if (size.depth > limits.depth) throw limitExceeded(limits, 'depth', 'The selection nests too deeply')
  if (size.aliases > limits.aliases) throw limitExceeded(limits, 'aliases', 'The document has too many aliases')
  if (size.fields > limits.fields) throw limitExceeded(limits, 'fields', 'The document selects too many fields')
  if (size.schemaCopies <= MOST_SCHEMA_COPIES) return size
  const message = `Introspection may repeat the schema under at most ${MOST_SCHEMA_COPIES} aliases.`
  throw new ScopegateError('LIMIT_EXCEEDED', message, { setting: 'limits.aliases' })
}

/** Runs before validation, some of whose rules take quadratic time. Each fragment is measured once. */
export function checkDocumentLimits({ definitions }: DocumentNode, limits: Limits): void {
  const fragments = new Map(
    definitions.flatMap((each) => (each.kind === Kind.FRAGMENT_DEFINITION ? [[each.name.value, each] as const] : [])),
  )
  const measured = new Map<string, Size>()

  function spread(name: string, inSchema: boolean): Size {
    const key = `${inSchema} ${name}`
    if (!measured.has(key)) {
      // A cycle finds this, and is left for validation to name.
      measured.set(key, NOTHING)
      measured.set(key, measure(fragments.get(name)?.selectionSet, inSchema))
    }
    return beside(measured.get(key) ?? NOTHING, { ...NOTHING, fields: 1 })
  }

  function field(node: FieldNode, belowSchema: boolean): Size {
    const inSchema = belowSchema || isIntrospection(node)
    const under = measure(node.selectionSet, inSchema)
    const aliases = node.alias ? 1 : 0
    const schemaCopies = inSchema && SCHEMA_LISTS.has(node.name.value) ? aliases : 0
    // graphql has a rule of its own for the depth of introspection, whose standard query is deep.
    return beside(under, { depth: inSchema ? 0 : under.depth + 1, fields: 1, aliases, schemaCopies })
  }

  function measure(selectionSet: SelectionSetNode | undefined, inSchema: boolean): Size {
    let size = NOTHING
    for (const node of selectionSet?.selections ?? []) {
      if (node.kind === Kind.FIELD) size = beside(size, field(node, inSchema))
      else if (node.kind === Kind.FRAGMENT_SPREAD) size = beside(size, spread(node.name.value, inSchema))
      else size = beside(size, measure(node.selectionSet, inSchema))
      assertWithin(size, limits)
    }
    return size
  }

  let total = NOTHING
  for (const each of definitions) {
    if (each.kind === Kind.OPERATION_DEFINITION)
      total = assertWithin(beside(total, measure(each.selectionSet, false)), limits)
  }
  for (const each of definitions) {
    if (each.kind !== Kind.FRAGMENT_DEFINITION) continue
    const name = each.name.value
    const used = fragments.get(name) === each && (measured.has(`true ${name}`) || measured.has(`false ${name}`))
    if (!used) total = assertWithin(beside(total, measure(each.selectionSet, false)), limits)
  }
}
