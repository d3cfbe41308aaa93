import type { GraphQLResolveInfo } from 'graphql'
import { type Key, ScopegateError, selectRows } from '../db/index.js'
import { byPosition, keyLoader, keyOf } from './batching.js'
import { type Context, memoized } from './context.js'
import { keyFrom } from './inputs.js'
import { type Arguments, columnsOf, type Entity, type Field, type Relation, type Row } from './model.js'
import { type Shape, shapeCache } from './selection.js'
import { decodeRow, read } from './statements.js'

export type Resolver<Parent = unknown, Result = unknown> = (
  parent: Parent,
  args: Arguments,
  context: Context,
  info: GraphQLResolveInfo,
) => Result | Promise<Result>

export type Lookup = (key: Key) => Promise<Row | null>

function namesOf(fields: readonly Field[]): string {
  return fields.map(({ name }) => name).join()
}

/**
 * Fields that want the same columns by the same key share a loader, wherever they stand in the query.
 * `asked` is the part of the key that the caller chose or can infer, and so must be allowed to read.
 */
export function lookupBy(context: Context, entity: Entity, by: readonly Field[], shape: Shape, asked = by): Lookup {
  const { source, table } = entity
  const { loaded } = shape
  const revealed = [...shape.revealed, ...asked]
  const signature = `${entity.name} ${namesOf(by)} ${namesOf(loaded)} ${namesOf(revealed)}`
  const loader = memoized(context, signature, () => {
    const where = context.access.rows(entity, 'read', revealed)
    return keyLoader<Row | null>(async (keys) => {
      const selection = { table, columns: columnsOf(loaded), where, batch: { link: { to: columnsOf(by) }, keys } }
      const [set] = await read(context, source, selectRows(source.dialect, selection), selection)
      return byPosition(set?.rows ?? [], keys.length).map((rows) => {
        if (rows.length > 1) return notUnique(entity, by)
        return rows[0] ? decodeRow(loaded, rows[0], keys.length > 1 ? 1 : 0) : null
      })
    })
  })
  const admit = (row: Row | null): Row | null => (row && context.budget.admit([row], shape) ? row : null)
  return (key) => loader.load({ key, admit })
}

function notUnique({ name, table }: Entity, by: readonly Field[]): Error {
  const message = `Several rows of ${name} have the same ${namesOf(by)}, so that is no key. Correct keys in the config.`
  return new ScopegateError('CONFLICT', message, { table: table.name })
}

export function resolveByKey(entity: Entity, by: readonly Field[]): Resolver<unknown, Row | null> {
  const shapes = shapeCache(entity)
  return (_root, args, context, info) => lookupBy(context, entity, by, shapes.get(info))(keyFrom(by, args))
}

export function resolveToOne({ target, from, to }: Relation): Resolver<Row, Row | null> {
  const shapes = shapeCache(target)
  return (parent, _args, context, info) => {
    const lookup = memoized(context, info.fieldNodes, () => lookupBy(context, target, to, shapes.get(info)))
    const key = keyOf(from, parent)
    return key && !context.budget.failure ? lookup(key) : null
  }
}
