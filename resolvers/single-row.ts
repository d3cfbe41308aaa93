import {
  allOf,
  type Condition,
  counted,
  deleteRows,
  hasCode,
  inOneTrip,
  isReplaced,
  type Key,
  keyEquals,
  keyNotUnique,
  lockHintOf,
  ScopegateError,
  type Sql,
  selectRows,
} from '../db/index.js'
import type { Context } from './context.js'
import { clientFilter } from './filters.js'
import { type EntityHooks, filterOfRow } from './hooks.js'
import { changeFrom, fieldsWritten, keyFrom, type Room, roomFor } from './inputs.js'
import type { Resolver } from './lookups.js'
import type { Entity, Field } from './model.js'
import { admitWritten, policyCheck, Returning, readCheck } from './returning.js'
import { shapeCache } from './selection.js'
import { countIn, read } from './statements.js'
import { assertKeyNotNull, store } from './store.js'
import { updateRow } from './update-row.js'
import { Writes } from './writes.js'

/** A mutation's `where`. It can hold only of rows whose filtered fields the caller may read. */
export function writeFilter(context: Context, entity: Entity, where: unknown): Condition | undefined {
  const used = new Set<Field>()
  const filter = clientFilter(context, entity, where, used)
  return allOf(used.size > 0 ? context.access.rows(entity, 'read', used) : undefined, filter)
}

/** A row outside the caller's policy is as good as absent. */
async function whyUnmatched(
  context: Context,
  entity: Entity,
  key: Key,
  policy: Condition | undefined,
  precondition: Condition | undefined,
  rooms: readonly Room[] = [],
): Promise<Error> {
  const { source, table, name } = entity
  const checks = [...(precondition ? [precondition] : []), ...rooms.map(({ condition }) => condition)]
  const selection = { table, columns: [], where: allOf(keyEquals(table.primaryKey, key), policy), checks }
  const [set] = checks.length > 0 ? await read(context, source, selectRows(source.dialect, selection), selection) : []
  const met = set?.rows[0]?.map(Number)
  if (!met) return new ScopegateError('NOT_FOUND', `There is no ${name} with this key.`, { table: table.name })
  const full = precondition && !met.shift() ? undefined : rooms[met.indexOf(0)]
  const message = `The ${name} does not satisfy the where condition. Read it again.`
  return full?.overflow() ?? new ScopegateError('CONFLICT', message, { table: table.name })
}

/** The row was there a moment ago. A server that ignores the lock hint may have let another transaction at it. */
async function whyNotDeleted(
  context: Context,
  entity: Entity,
  key: Key,
  policy: Condition | undefined,
): Promise<Error> {
  const error = await whyUnmatched(context, entity, key, policy, { is: 'and', of: [] })
  if (hasCode(error, 'NOT_FOUND')) return error
  const message = `The ${entity.name} was not deleted: a trigger kept it, or another transaction has just changed it.`
  return new ScopegateError('CONFLICT', message, { table: entity.table.name })
}

export function resolveUpdate(entity: Entity, hooks: EntityHooks): Resolver {
  const shapes = shapeCache(entity)
  return async (_root, args, context, info) => {
    const writes = new Writes(context, hooks)
    const shape = shapes.get(info)
    const change = changeFrom(entity, args)
    const policy = context.access.rows(entity, 'update', fieldsWritten(entity, change))
    context.access.assertKeyUsable(entity)
    const key = keyFrom(entity.key, args)
    const precondition = writeFilter(context, entity, args.where)
    const checks = [policyCheck(entity, 'update', policy), readCheck(context, entity, shape)]
    if (writes.hasBeforeWrite(entity))
      change.set = await writes.before(entity, {
        kind: 'update',
        ...change,
        where: filterOfRow(entity, key, args.where),
      })
    assertKeyNotNull(entity, change.set)
    const rooms = roomFor(entity, change)
    const where = allOf(policy, precondition, ...rooms.map(({ condition }) => condition))
    const wanted = writes.fieldsFor(entity, shape)
    const row = await updateRow(writes, entity, { kind: 'update', key, where, change, wanted, checks })
    if (!row) throw await whyUnmatched(context, entity, key, policy, precondition, rooms)
    return (await writes.answer(entity, [row], shape))[0]
  }
}

export function resolveDelete(entity: Entity, hooks: EntityHooks): Resolver {
  const shapes = shapeCache(entity)
  const { table } = entity
  const { dialect } = entity.source
  return async (_root, args, context, info) => {
    const writes = new Writes(context, hooks)
    const shape = shapes.get(info)
    const policy = context.access.rows(entity, 'delete', [])
    context.access.assertKeyUsable(entity)
    const key = keyFrom(entity.key, args)
    const precondition = writeFilter(context, entity, args.where)
    const wanted = [...shape.loaded, ...writes.formerFields(entity)]
    const returning = new Returning(entity, wanted, [readCheck(context, entity, shape)])
    await writes.before(entity, { kind: 'delete', where: filterOfRow(entity, key, args.where) })
    const hasKey = keyEquals(table.primaryKey, key)
    const where = allOf(hasKey, policy, precondition)
    const withKey = (): Sql => selectRows(dialect, { table, columns: [], where: hasKey })
    const mayBeKept = isReplaced(table, 'delete') && writes.watches(entity)
    const statement = inOneTrip(
      selectRows(dialect, returning.selectionWhere(where), lockHintOf(dialect, table)),
      ...(table.keyUnenforced ? [withKey()] : []),
      counted(dialect, table, where, deleteRows(dialect, table, where)),
      ...(mayBeKept ? [withKey()] : []),
    )
    const sets = await store(entity, 'delete', statement)
    const kept = mayBeKept && sets.pop()?.rows[0]
    const values = sets[0]?.rows[0]
    if (!values) throw await whyUnmatched(context, entity, key, policy, precondition)
    if (countIn(sets) === 0) throw await whyNotDeleted(context, entity, key, policy)
    if (table.keyUnenforced && Math.max(countIn(sets), sets[1]?.rows.length ?? 0) > 1) throw keyNotUnique(table)
    const row = returning.decode(values)
    writes.noteDeleted(entity, [row], kept ? [row] : [])
    await writes.finish()
    return admitWritten(context, [row], shape)[0]
  }
}
